"""Where a trace was measured, and where the sun stands there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

DEGREES_PER_HOUR = 15


class Place(NamedTuple):
    latitude: float  # degrees north
    longitude: float  # degrees east
    utc_offset: float  # hours by which the trace's own clock is ahead of UTC
    lag: float = 0  # seconds by which the middle of a row follows the instant that it was measured at


def clear_sky(place: Place, utc: NDArray[np.datetime64]) -> NDArray[np.float64]:
    """Global horizontal irradiance under a cloudless sky, in W/m2."""
    import pandas as pd
    from pvlib import clearsky, solarposition

    dates = utc.astype("datetime64[D]")
    day_of_year = (dates - dates.astype("datetime64[Y]")).astype(int) + 1
    solar_hours = (utc - dates) / np.timedelta64(1, "h") + place.longitude / DEGREES_PER_HOUR
    solar_hours += solarposition.equation_of_time_spencer71(day_of_year) / 60
    zenith = solarposition.solar_zenith_analytical(
        np.radians(place.latitude),
        np.radians(DEGREES_PER_HOUR * (solar_hours - 12)),
        solarposition.declination_spencer71(day_of_year),
    )
    return clearsky.haurwitz(pd.Series(np.degrees(zenith)))["ghi"].to_numpy()
