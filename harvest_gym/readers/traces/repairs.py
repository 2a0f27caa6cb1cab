"""From rows with times to an unbroken timeline: in order, without repeats, and with its holes filled."""

import calendar
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from harvest_gym.errors import InputError
from harvest_gym.readers.messages import counted, option
from harvest_gym.readers.tables.date_spellings import SECONDS_PER_DAY

Floats = NDArray[np.float64]
Fill = Literal["typical", "zero"]

HOUR = 3600
DAYS_PER_YEAR = 365.2425
LONGEST_BRIDGE = HOUR
GAP_IN_STEPS = 1.5


def in_order(seconds: Floats, values: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    """Strictly rising times, with the mean of any rows that share one."""
    steps = np.diff(seconds)
    if (steps < 0).sum() > (steps > 0).sum():
        seconds, values = seconds[::-1], values[::-1]
    seconds = _join_months(seconds)
    if late := int((np.diff(seconds) < 0).sum()):
        notes.append(f"the time runs backwards at {counted(late, 'row')}; sorted by time")
        order = np.argsort(seconds, kind="stable")
        seconds, values = seconds[order], values[order]
    starts = np.flatnonzero(np.diff(seconds, prepend=-np.inf))
    repeats = len(seconds) - len(starts)
    if repeats > len(seconds) / 2 or len(starts) < 2:
        raise InputError(
            f"{counted(len(seconds), 'row')} with only {counted(len(starts), 'distinct time stamp')}; name a "
            f"better column with {option('time_column', 'C')}, or ignore the stamps with "
            f"{option('step_seconds', 'S')}"
        )
    if not repeats:
        return seconds, values
    notes.append(f"{counted(repeats, 'repeated time stamp')} averaged")
    known = np.add.reduceat(np.isfinite(values).astype(float), starts)
    return seconds[starts], np.add.reduceat(np.nan_to_num(values), starts) / np.where(known, known, np.nan)


def usual_step(seconds: Floats) -> float:
    # The lower median, so that it is a step that occurs.
    return max(round(float(np.quantile(np.diff(seconds), 0.5, method="lower")), 6), 1e-6)


def unbroken(
    seconds: Floats, values: Floats, step: float, fill: Fill, notes: list[str]
) -> tuple[Floats, Floats]:
    """Edges from the first midnight, and the value between each pair.

    A reading holds until the next row, or for one step where that is much further off than usual.
    """
    lengths = np.diff(seconds, append=seconds[-1] + step)
    regular = np.mean(np.abs(lengths - step) <= step / 10) >= 0.5
    is_gap = lengths > GAP_IN_STEPS * (step if regular else max(step, np.quantile(lengths, 0.9)))
    if is_gap.any():
        longest = _duration(lengths[is_gap].max())
        notes.append(f"{counted(int(is_gap.sum()), 'gap')} between rows, of up to {longest}")
        lengths[is_gap] = step
    known = np.isfinite(values)
    if not (known[0] and known[-1]):
        at_ends = known.argmax() + known[::-1].argmax()
        notes.append(f"{counted(int(at_ends), 'row')} without a value left out at the start and end")
    starts, lengths, values = seconds[known], lengths[known], values[known]
    starts -= starts[0] // SECONDS_PER_DAY * SECONDS_PER_DAY
    holes = np.diff(starts) - lengths[:-1]
    holes[holes < step / 1000] = 0
    if empty_days := int((holes // SECONDS_PER_DAY).sum()):
        notes.append(f"{counted(empty_days, 'whole day')} without readings left out")
        starts[1:] -= SECONDS_PER_DAY * (holes // SECONDS_PER_DAY).cumsum()
        holes %= SECONDS_PER_DAY
    if holes.any():
        method = "zero" if fill == "zero" else "neighbouring readings, or the mean for that hour of the day"
        notes.append(f"{_duration(holes.sum())} without readings filled with {method}")
        return _filled(starts, lengths, values, holes, fill)
    return np.append(starts, starts[-1] + lengths[-1]), values


def _join_months(seconds: Floats) -> Floats:
    """A typical year takes each month from another year, and many files leave out 29 February."""
    steps = np.diff(seconds)
    if not (steps > 0).any():
        return seconds
    step = np.quantile(steps[steps > 0], 0.5, method="lower")
    shifts = np.zeros(len(seconds))
    for row in np.flatnonzero((steps != step) & ((steps - step) % SECONDS_PER_DAY == 0)):
        days = (steps[row] - step) / SECONDS_PER_DAY
        years = round(days / DAYS_PER_YEAR)
        date = str(np.datetime64(int(seconds[row + 1]), "s").astype("datetime64[D]"))
        other_year = years != 0 and abs(days - years * DAYS_PER_YEAR) < 3 and date.endswith("-01")
        if other_year or (days == 1 and date.endswith("-03-01") and calendar.isleap(int(date[:-6]))):
            shifts[row + 1] = steps[row] - step
    return seconds - shifts.cumsum()


def _filled(
    starts: Floats, lengths: Floats, values: Floats, holes: Floats, fill: Fill
) -> tuple[Floats, Floats]:
    before = np.flatnonzero(holes)
    opens = starts[before] + lengths[before]
    bridged = (holes[before] <= LONGEST_BRIDGE) | (fill == "zero")
    bridges = (values[before] + values[before + 1]) / 2 * (fill != "zero")
    # A straight line across a long hole would shine through the night, so it is filled hour by hour.
    hours = [
        np.append(start, HOUR * np.arange(start // HOUR + 1, (start + length) / HOUR))
        for start, length in zip(opens[~bridged], holes[before][~bridged], strict=True)
    ]
    pieces = np.concatenate([np.empty(0), *hours])
    edges = np.concatenate([starts, opens[bridged], pieces])
    levels = np.concatenate(
        [values, bridges[bridged], _daily_profile(starts, lengths, values)[_hour(pieces)]]
    )
    order = np.argsort(edges, kind="stable")
    return np.append(edges[order], starts[-1] + lengths[-1]), levels[order]


def _daily_profile(starts: Floats, lengths: Floats, values: Floats) -> Floats:
    """The mean in each hour of the day; 0 for an hour that was never measured."""
    totals, spans = np.zeros(24), np.zeros(24)
    for hour in range(int(min(np.ceil(lengths.max() / HOUR), 24))):
        held = (lengths - hour * HOUR).clip(0, HOUR)
        hours = _hour(starts + hour * HOUR)
        totals += np.bincount(hours, values * held, 24)
        spans += np.bincount(hours, held, 24)
    return totals / np.where(spans, spans, 1)


def _hour(seconds: Floats) -> NDArray[np.intp]:
    return (seconds // HOUR % 24).astype(np.intp)


def _duration(seconds: float) -> str:
    for unit, name in ((2 * SECONDS_PER_DAY, "days"), (HOUR, "h"), (60, "min")):
        if seconds >= unit:
            return f"{seconds / min(unit, SECONDS_PER_DAY):,.1f} {name}"
    return f"{seconds:g} s"
