"""The benchmark's scores as Markdown. No row mixes takes, so each event counts once in it."""

from collections.abc import Callable, Iterable, Mapping

from .harness.reporting import cell, print_table
from .journal import Case
from .recordings.catalogue import RECORDINGS
from .scores import means

Scores = dict[str, float]
Results = Mapping[Case, Scores]
COUNTS = ("true", "right", "wrong", "phantoms")
NOUNS = {"validation": "real recording", "simulated": "scene", "development": "real recording"}


def totals(rows: Iterable[Scores]) -> Scores:
    """Shares and times are means over the runs that have them. Events are summed."""
    rows = list(rows)
    sums = {name: sum(row[name] for row in rows if name in row) for name in COUNTS if any(name in row for row in rows)}
    return means(rows) | sums


def print_tables(results: Results) -> None:
    by_set = _grouped(results, lambda case: case.group)
    headline = ["Held", "Followed", "Events found", "Reports right", "ms a frame"]
    print_table("Summary", ["Set", *headline], (_summary(*item) for item in by_set.items()))
    _print_scores("Objects and scenery, by set", "Set", by_set, DETAILS)
    _print_scores("Time of a frame, by set", "Set", by_set, TIMES)
    simulated, development = (
        {case: scores for case, scores in results.items() if case.group == group}
        for group in ("simulated", "development")
    )
    if simulated:
        by_kind = _grouped(simulated, lambda case: case.recording.partition("-")[0])
        _print_scores("Simulated scenes, by kind", "Kind", by_kind, BRIEF)
    if development:
        _print_scores("Development recordings", "Recording", _grouped(development, lambda case: case.recording), BRIEF)


def print_sources(groups: Mapping[str, Iterable[str]]) -> None:
    """From the names of the recordings in each set."""
    for group, names in groups.items():
        by_source: dict = {}
        for name in names:
            by_source.setdefault(RECORDINGS[name].source, []).append(f"`{name}`")
        rows = (
            [", ".join(found), f"`{source.repository}`", f"`{source.commit[:8]}`", source.credit]
            for source, found in by_source.items()
        )
        print_table(f"The {group} set", ["Recordings", "Repository on GitHub", "Commit", "Credit"], rows)


def _score(name: str, form: str = ".2f") -> Callable[[Scores], str]:
    return lambda total: cell(total.get(name), form)


def _found(total: Scores) -> str:
    return f"{total['right']:.0f} of {total['true']:.0f}" if total["true"] else "-"


DETAILS = {
    **{name.capitalize(): _score(name) for name in ("coverage", "misled", "whole", "shape", "texture", "named")},
    "Shifted": _score("shifted", ".3f"),
    "Given up": _score("given_up", ".3f"),
    "Scenery error, mm": _score("error_mm", ".0f"),
    "Phantoms": _score("phantoms", ".0f"),
}
TIMES = {
    "Median, ms": _score("ms", ".0f"),
    "Median, flows": _score("flows", ".1f"),
    "95th percentile, ms": _score("ms_p95", ".0f"),
    "95th percentile, flows": _score("flows_p95", ".1f"),
}
BRIEF = {
    **{name.capitalize(): _score(name) for name in ("held", "misled", "followed")},
    "Events found": _found,
    "Wrong reports": _score("wrong", ".0f"),
    "ms": _score("ms", ".0f"),
    "Flows": _score("flows", ".1f"),
}


def _grouped(results: Results, key: Callable[[Case], str]) -> dict[tuple[str, str], list[Scores]]:
    """By the key and the take."""
    groups: dict[tuple[str, str], list[Scores]] = {}
    for case, scores in results.items():
        groups.setdefault((key(case), case.take), []).append(scores)
    return groups


def _print_scores(title: str, first: str, groups: dict[tuple[str, str], list[Scores]], columns: dict) -> None:
    rows = (
        [f"`{name}`{_note(take)}", *(column(totals(runs)) for column in columns.values())]
        for (name, take), runs in groups.items()
    )
    print_table(title, [first, *columns], rows)


def _summary(key: tuple[str, str], runs: list[Scores]) -> list[str]:
    (group, take), total = key, totals(runs)
    return [
        f"{group.capitalize()}: {len(runs)} {NOUNS[group]}{'s' if len(runs) > 1 else ''}{_note(take)}",
        _percent(total.get("held")),
        _percent(total.get("followed")),
        _share(total["right"], total["true"]),
        _share(total["right"], total["right"] + total["wrong"]),
        cell(total.get("ms"), ".0f"),
    ]


def _note(take: str) -> str:
    return "" if take == "plain" else f", {take}"


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.0f} %"


def _share(part: float, whole: float) -> str:
    return f"{part:.0f} of {whole:.0f} ({_percent(part / whole)})" if whole else "-"
