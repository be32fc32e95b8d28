"""A log that a fault in every frame cannot flood."""

import re
import threading
import time
import traceback
from typing import Any

_REPEAT_SECONDS = 10.0


def kind_of(text: str) -> str:
    """What stays the same when only a message's figures change."""
    return re.sub(r"[-\d.,]+", "", text)


class Log:
    """Says each kind of warning once in a while. For any thread."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._lock = threading.Lock()
        self._said: dict[str, float] = {}

    def info(self, text: str) -> None:
        self._logger.info(text)

    def warning(self, text: str) -> None:
        if self._due(text):
            self._logger.warning(text)

    def error(self, text: str) -> None:
        """For the answer to something that a person has done, which is said every time."""
        self._logger.error(text)

    def unexpected(self, error: Exception) -> None:
        place = traceback.extract_tb(error.__traceback__)[-1]
        text = f"skipped a message after an unexpected {error!r} at {place.filename}:{place.lineno}; please report it"
        if self._due(text):
            self._logger.error(text)

    def _due(self, text: str) -> bool:
        now, kind = time.monotonic(), kind_of(text)
        with self._lock:
            self._said = {said: at for said, at in self._said.items() if now - at < _REPEAT_SECONDS}
            if kind in self._said:
                return False
            self._said[kind] = now
        return True
