"""Printing: results go to standard output, everything else to standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from harvest_gym.support.json_text import to_json

UNWRAPPED_WIDTH = 10_000
SECONDS_BETWEEN_LOG_LINES = 10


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
    """Print cells as plain text, never as markup, and never cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_header=header is not None, show_edge=False, pad_edge=False)
    for name in header or ():
        table.add_column(Text(printable(name)))
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if title:
        print(printable(title))
    console = Console(width=UNWRAPPED_WIDTH)
    with console.capture() as drawn:
        console.print(table)
    for line in drawn.get().splitlines():
        print(line.rstrip())


@contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that adds finished work to a bar; a log or pipe gets a line now and then instead."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    last_line = time.monotonic()

    def advance(done: float) -> None:
        nonlocal last_line
        bar.advance(task, done)
        if not console.is_terminal and time.monotonic() - last_line >= SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            print_note(f"{description}: {bar.tasks[0].percentage:.0f}%")

    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(escape(printable(description)), total=total)
        yield advance
