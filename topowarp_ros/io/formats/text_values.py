"""Numbers and named values in text, as programs and spreadsheets write them."""

import json
import re
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.limits import check_nesting
from .files import refuse_unreadable

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+,\d+(e[-+]?\d+)?\s*", re.IGNORECASE)
_WORD = re.compile(r"[^\s,;=\[\]()\"]+")
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"?', re.DOTALL)


def rows_of(text: str) -> list[list[str]]:
    """The words of each line that has any. Blanks, commas, semicolons, brackets and `=` part them."""
    text = re.sub(r"#.*|\Asep=.", "", text).replace("\u2212", "-")
    # Where a comma is the decimal mark, spreadsheets part their cells by semicolons or tabs.
    if "," in text and (";" in text or "\t" in text):
        cells = re.split(r"([;\t\n])", text.replace('"', ""))
        if all(_DECIMAL_COMMA.fullmatch(cell) for cell in cells if "," in cell):
            text = text.replace(",", ".")
    return [words for line in re.findall(r"\S.*", text) if (words := _WORD.findall(line))]


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


def numbers_of(value: Any) -> list[float]:
    """Flat, from a number, nested lists, or a matrix as OpenCV stores it."""
    if isinstance(value, dict):
        value = value.get("data")
    try:
        return np.array(value, float).ravel().tolist()
    except (ValueError, TypeError, OverflowError):
        refuse_unreadable(str(value))
        raise InputError(f"expected numbers with a decimal point, not {str(value)[:80]}") from None


def parse_json(text: str) -> Any:
    check_brackets(text)
    try:
        return json.loads(text)
    except ValueError as error:
        refuse_unreadable(_QUOTED.sub("", text))
        raise InputError(f"this is not valid JSON: {error}") from None


def check_brackets(text: str) -> None:
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", _QUOTED.sub("", text)).encode(), np.uint8)
    check_nesting(int(np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0)))
