"""What a batch has done so far: its options and a line for each outcome, from which it resumes and makes its table."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...io.formats.files import atomic_write, cannot_write, make_folder, reading
from ...io.result_folder import SUMMARY, refuse_earlier_result
from ...io.results.tables import csv_bytes
from .jobs import Outcome

TABLE, _JOURNAL = "recordings.csv", "batch.jsonl"
_FIGURES = (
    *("frames", "seconds", "tracking", "lost", "waiting"),
    *("models", "objects", "contacts", "separations", "warnings"),
)


class Journal:
    """Reads and checks when made, and writes nothing until `begin`."""

    def __init__(self, out: Path, recordings: dict[str, Path], options: dict[str, Any], overwrite: bool) -> None:
        self._out, self._recordings = out, recordings
        self._options = json.loads(json.dumps(options))  # as they will be read back
        self._options["parameters"].pop("threads", None)  # they do not change a result
        self._entries: dict[str, dict[str, Any]] = {}  # the last one of each recording
        if overwrite:
            return
        if (out / _JOURNAL).exists():
            self._resume()
        elif (out / TABLE).exists():
            raise InputError(f"{out / TABLE} exists; choose another folder or add --overwrite")
        for name in recordings.keys() - self._entries.keys():
            refuse_earlier_result(out / name)

    def begin(self) -> list[str]:
        """Claim the folders of the recordings that are still to do, and return their names."""
        names = [name for name in self._recordings if not self._is_done(name)]
        self._entries.update({name: self._entry(name, "pending") for name in names})
        make_folder(self._out)
        with atomic_write(self._out / _JOURNAL, durable=True) as file:
            file.writelines(map(_line, [self._options, *self._entries.values()]))
        self.write_table()
        return names

    def add(self, outcome: Outcome) -> str:
        """Returns the recording's error, if it has one."""
        error = " ".join(outcome.error.splitlines())
        if not error and not self._is_complete(outcome.name):
            error = f"its result is not in {self._out}; all workers need the same folders at the same paths"
        entry = self._entry(outcome.name, "failed" if error else "done") | outcome.figures | {"error": error}
        self._entries[outcome.name] = entry
        try:
            with (self._out / _JOURNAL).open("ab") as file:
                file.write(_line(entry))
        except OSError as fault:
            raise cannot_write(self._out / _JOURNAL, fault) from None
        return error

    def write_table(self) -> None:
        """Recordings of earlier runs into this folder keep their rows."""
        columns = ("recording", "status", *_FIGURES, "error", "input")
        rows = [[entry.get(column) for column in columns] for entry in self._entries.values()]
        with atomic_write(self._out / TABLE) as file:
            file.write(csv_bytes([columns, *rows]))

    def _entry(self, name: str, status: str) -> dict[str, Any]:
        return {"recording": name, "status": status, "input": str(self._recordings[name])}

    def _resume(self) -> None:
        with reading(self._out / _JOURNAL):
            try:
                # A killed run can leave half a line at the end.
                options, *entries = map(json.loads, (self._out / _JOURNAL).read_bytes().split(b"\n")[:-1])
                self._entries = {entry["recording"]: entry for entry in entries}
                done = {name: entry["input"] for name, entry in self._entries.items() if entry["status"] == "done"}
                then, now = (one | one["parameters"] for one in (options, self._options))
            except (ValueError, KeyError, TypeError):
                raise InputError("the file is damaged; add --overwrite to track all again") from None
        changed = sorted(key for key in {*then, *now} - {"parameters"} if then.get(key) != now.get(key))
        if changed and done:
            raise InputError(
                f"{self._out} was tracked with other options ({', '.join(changed)}); "
                "give the same ones, choose another folder, or add --overwrite to track all again"
            )
        for name, source in done.items():
            if str(self._recordings.get(name, source)) != source:
                raise InputError(
                    f"{self._out / name} is the result of {source}, not of {self._recordings[name]}; "
                    "choose another folder or add --overwrite"
                )

    def _is_done(self, name: str) -> bool:
        return self._entries.get(name, {}).get("status") == "done" and self._is_complete(name)

    def _is_complete(self, name: str) -> bool:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return bool(json.loads((self._out / name / SUMMARY).read_bytes())["complete"])
        return False


def _line(values: dict[str, Any]) -> bytes:
    return f"{json.dumps(values)}\n".encode()
