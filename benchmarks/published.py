"""The measured figures that the manual shows: CSV files whose opening `#` lines give the method."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from harvest_gym.support.atomic_files import write_text

FOLDER = Path(__file__).parent.parent / "docs" / "data"

Row = Mapping[str, str]


class Figures(NamedTuple):
    method: str
    rows: list[Row]


def load(name: str) -> Figures:
    lines = (FOLDER / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    method = " ".join(line.removeprefix("# ") for line in lines if line.startswith("# "))
    return Figures(method, list(csv.DictReader(line for line in lines if not line.startswith("# "))))


def save(name: str, method: str, rows: Iterable[Row]) -> None:
    listed, text = list(rows), io.StringIO()
    writer = csv.DictWriter(text, list(listed[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(listed)
    write_text(FOLDER / f"{name}.csv", f"# {method}\n{text.getvalue()}")


def renew(name: str, method: str, rows: Iterable[Row], key: str) -> None:
    """Replace the rows that share a `key` with these. Those of another method cannot stand beside them."""
    old = load(name) if (FOLDER / f"{name}.csv").exists() else Figures(method, [])
    listed = list(rows)
    renewed = {row[key] for row in listed}
    kept = old.rows if old.method == method else []
    order = list(dict.fromkeys(row[key] for row in (*kept, *listed)))
    merged = [*(row for row in kept if row[key] not in renewed), *listed]
    save(name, method, sorted(merged, key=lambda row: order.index(row[key])))
