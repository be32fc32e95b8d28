"""Write docs/parameters.md from the declarations in `Config` and `StreamConfig`."""

from pathlib import Path

from topowarp_ros.settings.config import PRESETS, Config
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


def shown(value: object) -> str:
    if isinstance(value, tuple):
        return "`[" + ", ".join(f"{item:g}" for item in value) + "]`"
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, float):
        return f"`{value:g}`"
    return f"`{value}`" if value != "" else "empty"


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]]) + "\n"


def reference(parameters: dict[str, Parameter]) -> str:
    rows = [[f"`{name}`", shown(p.default), p.allowed, p.effect, p.help] for name, p in parameters.items()]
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
            "## Presets\n",
            "The values in which the presets differ. A value that you set overrides the preset's.\n",
            presets(),
            "## Input and output\n",
            reference(declared(StreamConfig)),
        ]
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
