"""Printing: results go to standard output, everything else to standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from harvest_gym.support.json_text import to_json

UNWRAPPED_WIDTH = 10_000
SECONDS_BETWEEN_LOG_LINES = 10
ALMOST_ALL = 0.99


def printable(text: object) -> str:
    """`text` with control characters spelt out, so that a name from a file cannot drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def print_note(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    print(to_json(document))


def print_table(
    header: Sequence[str] | None, rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    if title:
        print(printable(title))
    print(table_text(header, rows))


def table_text(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> str:
    """Cells as plain text, never as markup, and never cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_header=header is not None, show_edge=False, pad_edge=False)
    for name in header or ():
        table.add_column(Text(printable(name)))
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=UNWRAPPED_WIDTH, color_system=None, force_jupyter=False)
    with console.capture() as drawn:
        console.print(table)
    return "\n".join(line.rstrip() for line in drawn.get().splitlines())


@contextmanager
def progress_bar(description: str, total: float, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Yield a function that adds finished work to a bar. It never says 100% while the block goes on."""
    done = 0.0

    def advance(more: float) -> None:
        nonlocal done
        done += more
        share = min(done / total, ALMOST_ALL) if total else 0
        show(f"{int(100 * share)}%", share)

    with status_line(description, shown) as show:
        yield advance


@contextmanager
def status_line(description: str, shown: bool = True) -> Iterator[Callable[..., None]]:
    """Yield a function that says how far the work is: in words, and as a share of it if that is known.

    A log or pipe gets a line now and then instead.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

    console, last_line, last_status = Console(stderr=True), time.monotonic(), ""
    is_live = shown and console.is_terminal
    what, how_far = (
        TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[status]}")
    )
    columns = what, BarColumn(), how_far, TimeElapsedColumn(), TimeRemainingColumn()

    def show(status: str, share: float | None = None) -> None:
        nonlocal last_line, last_status
        if is_live:
            bar.update(task, status=status, completed=share, total=None if share is None else 1)
        elif shown and status != last_status and time.monotonic() - last_line >= SECONDS_BETWEEN_LOG_LINES:
            last_line, last_status = time.monotonic(), status
            print_note(f"{description}: {status}")

    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(printable(description), total=None, status="")
    with bar if is_live else nullcontext():
        yield show
