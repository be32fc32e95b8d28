"""Write docs/parameters.md from the declarations in `Config` and `StreamConfig`."""

from pathlib import Path

from topowarp_ros.settings.config import AUTO, FOLLOW_THE_SCENE, NOMINAL_DEPTH, PRESETS, Config
from topowarp_ros.settings.parameters import Parameter, declared
from topowarp_ros.settings.stream_config import StreamConfig

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
INTRODUCTION = """# Parameters

<!-- Generated from the declarations in the source: run `python scripts/parameter_docs.py`. -->

A parameter has one name everywhere:

| Where | Example |
|---|---|
| Command line | `topowarp track INPUT -o OUT --set max_depth=1.1` |
| Parameter file, for `--config` and the node | `max_depth: 1.1` under `ros__parameters` |
| Running node | `ros2 param set /topowarp max_depth 1.1` |
| Python, for those of the method | `Config(max_depth=1.1)` |

A value outside its range is refused. "Applies" says when a change to a running node takes effect: at the next frame,
when the next model is taken (call `~/reset`), or at the start only, which makes the parameter read-only.
"""
LENGTHS = f"""## Lengths that follow the scene

A length whose default is marked "at {NOMINAL_DEPTH:g} m" scales with the scene's depth while it is unset: at
{2 * NOMINAL_DEPTH:g} m it is twice the default. A value that you set is kept, in metres, even if it equals the default.

- The value `{AUTO}` unsets such a length again, over a parameter file or in a running node. A result's `summary.json`
  has `{AUTO}` for each length that followed the scene.
- The preset `paper` keeps its published lengths, as nothing scales while `persistent_graph` is off.
- In `register` they follow the [clouds' size and spacing](register.md#inputs).
- A node reports an unset length as its default, so a file from `ros2 param dump` sets them all. Delete those lines, or
  write `{AUTO}`.
"""


def shown(value: object) -> str:
    if value in ((), ""):
        return "empty"
    if isinstance(value, tuple):
        return "`[" + ", ".join(f"{item:g}" for item in value) + "]`"
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, float):
        return f"`{value:g}`"
    return f"`{value}`"


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]]) + "\n"


def reference(parameters: dict[str, Parameter]) -> str:
    rows = []
    for name, p in parameters.items():
        at, auto = (f" at {NOMINAL_DEPTH:g} m", f", or `{AUTO}`") if name in FOLLOW_THE_SCENE else ("", "")
        rows.append([f"`{name}`", shown(p.default) + at, p.allowed + auto, p.effect, p.help])
    return table(["Name", "Default", "Allowed", "Applies", "Meaning"], rows)


def presets() -> str:
    configs = [Config(preset=preset) for preset in PRESETS]
    values = {name: [getattr(config, name) for config in configs] for name in declared(Config) if name != "preset"}
    rows = [[f"`{name}`", *map(shown, row)] for name, row in values.items() if len(set(row)) > 1]
    return table(["Name", *(f"`{preset}`" for preset in PRESETS)], rows)


def page() -> str:
    return "\n".join(
        [
            INTRODUCTION,
            "## The method\n",
            reference(declared(Config)),
            LENGTHS,
            "## Presets\n",
            "The values in which the presets differ. A value that you set overrides the preset's.\n",
            presets(),
            "## Input and output\n",
            reference(declared(StreamConfig)),
        ]
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
