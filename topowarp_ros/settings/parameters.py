"""How a parameter is declared, converted and checked."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from ..base.errors import InputError

Effect = Literal["next frame", "next model", "start only"]
UNSET: Any = object()
_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """The type of `default` is the parameter's type; a tuple is a fixed number of floats, or names if it is empty."""

    default: Any
    help: str
    unit: str = ""
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    effect: Effect = "next frame"

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            return "text"
        if self.default == ():
            return "a list of different names"
        kind = "a whole number" if isinstance(self.default, int) else "a number"
        if isinstance(self.default, tuple):
            kind = f"{len(self.default)} numbers"
        return f"{kind} from {self.bounds[0]:g} to {self.bounds[1]:g} {self.unit}".strip() if self.bounds else kind

    def checked(self, name: str, value: Any) -> Any:
        """The value in the parameter's own type. Text is parsed, as it comes from a command line."""
        try:
            return self._convert(value)
        except (ValueError, TypeError, KeyError, OverflowError):
            raise InputError(f"{name} is {value!r}, but must be {self.allowed}") from None

    def _convert(self, value: Any) -> Any:
        if isinstance(self.default, bool):
            return _TRUTH[str(value).strip().lower()]
        if isinstance(self.default, str):
            if not isinstance(value, str) or (self.choices and value not in self.choices):
                raise ValueError
            return value
        if self.default == ():
            return _names(value)
        if isinstance(self.default, tuple):
            items = value.strip("[]() ").replace(",", " ").split() if isinstance(value, str) else list(value)
            if len(items) != len(self.default):
                raise ValueError
            return tuple(self._number(item) for item in items)
        number = self._number(value)
        if isinstance(self.default, int) and not number.is_integer():
            raise ValueError
        return type(self.default)(number)

    def _number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise TypeError
        number = float(value)
        low, high = self.bounds or (-math.inf, math.inf)
        if not (math.isfinite(number) and low <= number <= high):
            raise ValueError
        return number


def _names(value: Any) -> tuple[str, ...]:
    """From a list, or from text with commas. Empty text or brackets, or a list of just that, has none."""
    items = value.split(",") if isinstance(value, str) else list(value)
    names = () if items in ([""], ["()"], ["[]"]) else tuple(str.strip(item) for item in items)
    if not all(names) or len(set(names)) < len(names):
        raise ValueError
    return names


def parameter(default: Any, help: str, **details: Any) -> Any:
    """A dataclass field that `resolve` fills and checks."""
    return dataclasses.field(default=UNSET, metadata={"parameter": Parameter(default, help, **details)})


def declared(group: Any) -> dict[str, Parameter]:
    """The parameters of a dataclass, by name."""
    return {field.name: field.metadata["parameter"] for field in dataclasses.fields(group)}


def unset_names(group: Any) -> frozenset[str]:
    """The fields that were not given; ask before `resolve`."""
    return frozenset(name for name in declared(group) if getattr(group, name) is UNSET)


def resolved_value(group: Any, name: str, fallback: Any = UNSET) -> Any:
    """The checked value of one field: the given one, else the fallback, else the default."""
    spec = group.__dataclass_fields__[name].metadata["parameter"]
    return spec.checked(name, next(v for v in (getattr(group, name), fallback, spec.default) if v is not UNSET))


def resolve(group: Any, fallbacks: dict[str, Any] | None = None) -> None:
    """Fill and check every field of a frozen dataclass, from its `__post_init__`."""
    for name in declared(group):
        object.__setattr__(group, name, resolved_value(group, name, (fallbacks or {}).get(name, UNSET)))


def refuse_unknown(names: Iterable[str], known: Iterable[str]) -> None:
    candidates = list(known)
    for name in names:
        if name not in candidates:
            nearest = difflib.get_close_matches(str(name).lower(), candidates, n=1, cutoff=0.0)[0]
            raise InputError(f"there is no parameter {name!r}; did you mean {nearest!r}?")
