"""Invented sunlight, written as the files of loggers and weather services."""

import datetime as dt
import math

START = dt.datetime(2023, 5, 13)
HOUR = dt.timedelta(hours=1)


def sun(hour):
    """In W/m2, for the hour that begins then: symmetric about noon, and different from day to day."""
    return round(max(0, math.sin(math.pi * (hour % 24 - 5.5) / 12)) * (800 - 150 * (hour // 24 % 3)))


def hourly(header, row, hours=72, start=START):
    """`row` gets the start of each hour and its sunlight."""
    return f"{header}\n" + "".join(f"{row(start + hour * HOUR, sun(hour))}\n" for hour in range(hours))


def log(name, values, step=HOUR, start=START):
    return f"time,{name}\n" + "".join(f"{start + row * step},{value}\n" for row, value in enumerate(values))
