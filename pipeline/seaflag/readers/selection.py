"""Selection of profiles by region, dates and platforms."""

import numpy as np

from seaflag.profiles import Profiles
from seaflag.readers.base import ReadOptions


def selected(profiles: Profiles, options: ReadOptions, margin: float = 0.0) -> np.ndarray:
    """Which profiles the options ask for. One without a position is in no region, and one without a time in no period.

    Only per-profile columns are used, so a reader can ask before it reads any levels.
    """
    wanted = np.ones(len(profiles), bool)
    if options.region:
        wanted &= _in_region(profiles["latitude"], profiles["longitude"], options.region, margin)
    if options.start:
        wanted &= profiles["time"] >= np.datetime64(options.start)
    if options.end:
        wanted &= profiles["time"] <= np.datetime64(options.end)
    if options.platforms:
        names = set(options.platforms)
        pairs = zip(profiles["platform"].tolist(), profiles["cruise"].tolist(), strict=True)
        wanted &= np.array([platform in names or cruise in names for platform, cruise in pairs], bool)
    return wanted


def _in_region(
    latitude: np.ndarray, longitude: np.ndarray, region: tuple[float, float, float, float], margin: float
) -> np.ndarray:
    west, south, east, north = region
    # Measured eastward from the western edge, so that the date line and longitudes of 0 to 360 need no special case.
    width = 360.0 if east - west >= 360 else (east - west) % 360
    with np.errstate(invalid="ignore"):
        within_longitudes = (longitude - (west - margin)) % 360 <= width + 2 * margin
    return within_longitudes & (latitude >= south - margin) & (latitude <= north + margin)
