"""ROS parameter files, and the values given beside them."""

import difflib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from ...base.errors import InputError
from ...base.limits import MAX_NESTING, check_nesting, check_value_count
from ...settings.config import AUTO, Config, is_auto
from ...settings.parameters import declared, refuse_unknown
from ...settings.stream_config import StreamConfig
from .files import read_text, reading, refuse_unreadable

NODE_NAME = "topowarp"
_SECTION = "ros__parameters"
_OF_EVERY_NODE = ("use_sim_time", "qos_overrides", "start_type_description_service")
_BaseLoader: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # libyaml's is ten times faster
_LONGEST_NAME, _MOST_NAMES = 64, 200
_PARAMETERS = declared(Config) | declared(StreamConfig)


def resolve_settings(path: Path | None, overrides: dict[str, Any]) -> tuple[Config, StreamConfig]:
    """The overrides win over the file, and the file over the preset."""
    refuse_unknown(overrides, _PARAMETERS)
    values = (read_parameters(path) if path else {}) | overrides
    config, stream = (
        {key: values[key] for key in declared(group) if key in values} for group in (Config, StreamConfig)
    )
    return Config(**config), StreamConfig(**stream)


def read_parameters(path: Path) -> dict[str, Any]:
    """The checked values that the file holds for this package's node, whatever the node is called."""
    with reading(path):
        tree = parse_yaml(read_text(path)) or {}
        if not isinstance(tree, dict):
            raise InputError(f"expected `name: value` lines under `/**:` and `{_SECTION}:`")
        nested = any(isinstance(value, dict) for value in _own(tree).values())
        values = _merged(dict(_sections(tree, ()))) if nested else _own(tree)
        refuse_unreadable(", ".join(f"{name}: {value}" for name, value in values.items()))
        refuse_unknown((name[:_LONGEST_NAME] for name in values), _PARAMETERS)
        return {
            name: AUTO if is_auto(name, value) else _PARAMETERS[name].checked(name, value)
            for name, value in values.items()
        }


def parse_yaml(text: str) -> Any:
    """Every scalar stays text, for its reader to convert: YAML 1.1 would take `1e-3` for text and `010` for 8."""
    try:
        _check_size(text)
        documents = [document for document in yaml.load_all(text, _Loader) if document]
    except yaml.MarkedYAMLError as error:
        if "nesting" in (error.problem or ""):  # newer libyaml meets its own, higher limit while it looks ahead
            check_nesting(MAX_NESTING + 1)
        line = error.problem_mark.line if error.problem_mark else 0
        refuse_unreadable(culprit := "".join(text.split("\n")[line : line + 1]).partition("#")[0])
        hint = "indent with spaces, not tabs" if "\t" in culprit else error.problem
        if culprit.startswith("```"):
            hint = "remove the ``` lines around the text"
        raise InputError(f"line {line + 1} is not valid YAML: {hint}") from None
    except yaml.YAMLError:
        raise InputError("this is not a text file of settings; check the path") from None
    if any(document != documents[0] for document in documents[1:]) and any("header" not in d for d in documents):
        raise InputError("there are several YAML documents; remove the `---` lines between them")
    return documents[0] if documents else None


def likely_names(names: Iterable[str]) -> list[str]:
    """Those that are worth the slow search for a misspelling."""
    return [name for name in names if len(name) < _LONGEST_NAME][:_MOST_NAMES]


def _check_size(text: str) -> None:
    """Stops at the first event past a limit: the time to parse nested lists grows with the square of their depth."""
    levels = 0
    for count, event in enumerate(yaml.parse(text, _Loader)):
        levels += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        check_nesting(levels)
        check_value_count(count)
        # Aliases let a small file stand for a huge one, and ROS does not read them either.
        if isinstance(event, yaml.AliasEvent):
            raise InputError("YAML aliases (*name) are not supported; write the values out")


class _Loader(_BaseLoader):
    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        seen: set[str] = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise InputError(f"line {key.start_mark.line + 1} repeats {key.value!r}; keep one of the two")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _sections(tree: dict[str, Any], names: tuple[str, ...]) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in tree.items():
        if key == _SECTION and (isinstance(value, dict) or not value):
            yield "/" + "/".join(names), _own(value or {})
        elif isinstance(value, dict):
            yield from _sections(value, (*names, key.strip("/")))
        elif value:
            refuse_unreadable(key)
            raise InputError(f"{key!r} is not indented under a line `{_SECTION}:` (with two underscores)")


def _own(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name.partition(".")[0] not in _OF_EVERY_NODE}


def _merged(sections: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Wildcard sections first, then the one node that is ours."""
    shared = [values for name, values in sections.items() if name.endswith("*")]
    named = {name: values for name, values in sections.items() if not name.endswith("*")}
    ours = {name: values for name, values in named.items() if name.rpartition("/")[2] == NODE_NAME}
    ours = ours or {name: values for name, values in named.items() if _looks_like_ours(values)}
    if not ours and not any(shared):
        ours = named
    chosen = next(iter(ours.values()), {})
    if any(values != chosen for values in ours.values()):
        raise InputError(f"the nodes {', '.join(ours)} have different values; give a file with only the one to use")
    return {name: value for values in (*shared, chosen) for name, value in values.items()}


def _looks_like_ours(values: dict[str, Any]) -> bool:
    # A driver's section may share a name or two, such as frame_id.
    ours = declared(Config)
    return any(difflib.get_close_matches(name, ours, cutoff=0.85) for name in likely_names(values))
