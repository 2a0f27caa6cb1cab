"""The sunlight on a tilted panel, from that on level ground."""

import dataclasses
import weakref

import numpy as np

from harvest_gym.readers.traces.readings import Readings
from harvest_gym.scenario.fields import KeyProblem

GROUND_ALBEDO = 0.2
# The sun moves 15 degrees in an hour, so a longer reading has no one position.
LONGEST_READING_SECONDS = 3 * 3600

_tilted: "weakref.WeakKeyDictionary[Readings, dict[tuple[float, float | None], Readings]]" = (
    weakref.WeakKeyDictionary()
)


def on_panel(level: Readings, tilt: float, azimuth: float | None) -> Readings:
    """Angles are in degrees, the azimuth clockwise from north. Without one the panel faces the equator."""
    known = _tilted.setdefault(level, {})
    if (tilt, azimuth) not in known:
        known[tilt, azimuth] = _transposed(level, tilt, azimuth)
    return known[tilt, azimuth]


def _transposed(level: Readings, tilt: float, azimuth: float | None) -> Readings:
    """Hay and Davies's sky. Where the file has no direct and diffuse parts, Erbs's model splits the total."""
    import pandas as pd
    from pvlib import irradiance, solarposition

    if level.to_irradiance is None or level.tilted:
        raise KeyProblem("tilt", "needs readings that are known to be irradiance, all of it on level ground")
    if level.edges is None or level.dates is None:
        raise KeyProblem("tilt", "needs readings with dates")
    if level.place is None:
        raise KeyProblem("tilt", "needs the place; give latitude, longitude and utc_offset")
    if np.median(np.diff(level.edges)) > LONGEST_READING_SECONDS:
        raise KeyProblem("tilt", "needs a reading at least every three hours")
    times = pd.DatetimeIndex(level.utc((level.edges[:-1] + level.edges[1:]) / 2), tz="UTC")
    sun = solarposition.get_solarposition(times, level.place.latitude, level.place.longitude)
    zenith, bearing = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    total, days = level.values * level.to_irradiance, times.day_of_year.to_numpy()
    direct, diffuse = level.direct, level.diffuse
    if direct is None or diffuse is None:
        parts = irradiance.erbs(total, zenith, days)
        direct, diffuse = parts["dni"], parts["dhi"]
    plane = irradiance.get_total_irradiance(
        tilt,
        (180 if level.place.latitude >= 0 else 0) if azimuth is None else azimuth,
        zenith,
        bearing,
        direct,
        total,
        diffuse,
        dni_extra=irradiance.get_extra_radiation(days),
        albedo=GROUND_ALBEDO,
        model="haydavies",
    )
    received = np.where(total > 0, np.nan_to_num(plane["poa_global"]).clip(min=0), 0)
    # In the readings' own unit, which is what a trace's `scale` multiplies.
    return dataclasses.replace(level, values=received / level.to_irradiance, tilted=True)
