"""The time of each row of a table."""

import re
from array import array
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from harvest_gym.errors import InputError
from harvest_gym.readers.messages import option, quoted
from harvest_gym.readers.tables.date_spellings import (
    DATE_ORDERS,
    SECONDS_PER_DAY,
    Clock,
    DateOrder,
    days_of,
)
from harvest_gym.readers.tables.table import Table

Stamp = tuple[str, Clock | None]
StampOf = Callable[[list[str]], Stamp]


class TimeColumns:
    """Collects the time of each row. What a date like 01/02/2024 means is settled once all are known."""

    def __init__(self, table: Table, columns: list[int], stamp_of: StampOf, dated: bool = True) -> None:
        self.columns, self._stamp_of, self._dated = columns, stamp_of, dated
        self._heading = " ".join(table.names[column] + table.units[column] for column in columns).lower()
        self._codes: dict[str, int] = {}
        self._dates, self._seconds = array("i"), array("d")
        self._first_offset: float | None = None

    def add(self, cells: list[str]) -> bool:
        """Whether the row has a time."""
        date, clock = self._stamp_of(cells)
        code = self._codes.get(date)
        if code is None:
            if not (days_of(date) if self._dated else not date.strip()):
                return False
            code = self._codes[date] = len(self._codes)
        if clock is None:
            if not self._dated:
                return False
            clock = Clock(0, self._first_offset or 0)
        if self._first_offset is None:
            self._first_offset = clock.utc_offset
        self._dates.append(code)
        self._seconds.append(clock.second - clock.utc_offset + self._first_offset)
        return True

    def seconds(self, order: DateOrder | None, notes: list[str]) -> NDArray[np.float64]:
        """Since 1970, on the clock of the first row."""
        seconds = np.asarray(self._seconds)
        if self._dated:
            days = self._days(order, notes)
            return seconds + SECONDS_PER_DAY * days[np.asarray(self._dates)]
        if seconds.max() > SECONDS_PER_DAY or seconds.min() < 0:
            return seconds
        passed_midnight = np.diff(seconds, prepend=seconds[0]) < -SECONDS_PER_DAY / 2
        return seconds + SECONDS_PER_DAY * passed_midnight.cumsum()

    def _days(self, asked: DateOrder | None, notes: list[str]) -> NDArray[np.float64]:
        dates = list(self._codes)
        orders = [asked] if asked else list(DATE_ORDERS)
        for date in dates:
            if not (orders := [order for order in orders if order in days_of(date)]):
                against = (
                    f"the date order {asked}" if asked else "the order of day and month in earlier dates"
                )
                raise InputError(f"the date {quoted(date.strip())} does not fit {against}")
        days = {order: np.array([days_of(date)[order] for date in dates], float) for order in orders}
        first = days[orders[0]]
        if all(np.array_equal(np.diff(first), np.diff(other)) for other in days.values()):
            return first
        stated = "".join(dict.fromkeys(part[0] for part in re.findall(r"yy|mm|dd", self._heading)))
        if stated in days:
            return days[stated]
        # With several rows a day, days that follow each other are no coincidence.
        daily = [order for order in orders if np.median(np.abs(np.diff(np.unique(days[order])))) == 1]
        doubt = f"dates like {quoted(dates[-1].strip())} can be read as {' or '.join(orders)}"
        if len(daily) != 1 or len(self._dates) < 2 * len(dates):
            raise InputError(f"{doubt}; choose with {option('date_order', 'ORDER')}")
        notes.append(f"{doubt}; took {daily[0]}, in which the days follow each other (see --date-order)")
        return days[daily[0]]
