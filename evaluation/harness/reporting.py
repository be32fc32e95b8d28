"""What the benchmark scripts share: `--set`, Markdown tables, and one-line errors."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Sequence

from topowarp_ros.base.errors import InputError
from topowarp_ros.settings.config import Config
from topowarp_ros.settings.parameters import declared, refuse_unknown


def parser_with_set(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a tracker parameter")
    return parser


def configured(settings: Iterable[str], **values) -> Config:
    """`values`, then the `--set` options on top."""
    changes = dict(setting.partition("=")[::2] for setting in settings)
    refuse_unknown(changes, declared(Config))
    return Config(**values | changes)


def cell(value: float | None, form: str = ".2f") -> str:
    return "-" if value is None else format(value, form)


def print_row(cells: Sequence[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]] = ()) -> None:
    """Rows appear as they are made. More may follow through `print_row`."""
    print(f"\n{title}\n")
    print_row(header)
    print("|" + "---|" * len(header))
    for row in rows:
        print_row(row)


def run(main: Callable[[], None]) -> None:
    try:
        main()
    except InputError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # so that the flush at exit does not fail too
