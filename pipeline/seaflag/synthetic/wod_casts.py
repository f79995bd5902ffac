"""What the World Ocean Database says of a cast, whichever format it is written in."""

import numpy as np

from seaflag.columns import VARIABLES, Derived, TimePrecision
from seaflag.profiles import Profiles

GTSPP_FLAG_SET = 3

# WOD's probe code and its name in netCDF files.
PROBES = {
    "unknown": (0, "unknown"),
    "mbt": (1, "MBT"),
    "xbt": (2, "XBT"),
    "dbt": (3, "DBT"),
    "ctd": (4, "CTD"),
    "std": (5, "STD"),
    "xctd": (6, "XCTD"),
    "bottle": (7, "bottle/rossette/net"),
    "underway": (8, "underway/intake"),
    "float": (9, "profiling float"),
    "mooring": (10, "moored buoy"),
    "drifter": (11, "drifting buoy"),
    "towed_ctd": (12, "towed CTD"),
    "animal": (13, "animal mounted"),
    "bucket": (14, "bucket"),
    "glider": (15, "glider"),
    "microbt": (16, "microBT"),
}


def probes(profiles: Profiles) -> list[tuple[int, str]]:
    return [PROBES.get(instrument, PROBES["unknown"]) for instrument in profiles["instrument"]]


def cast_numbers(profiles: Profiles) -> list[int]:
    try:
        return [int(name.removeprefix("wod:")) for name in profiles["profile_id"]]
    except ValueError as error:
        raise ValueError(f"A WOD file needs profile ids of the form wod:<cast number> ({error})") from None


def cruises(profiles: Profiles) -> list[tuple[str, int]]:
    """Country and number, from names such as US011717. Any other name is written as unknown."""
    return [(name[:2], int(name[2:])) if name[2:].isdecimal() else ("99", 0) for name in profiles["cruise"]]


def wmo_numbers(profiles: Profiles) -> list[int | None]:
    return [int(name) if name.isdecimal() else None for name in profiles["platform"]]


def measured(profiles: Profiles) -> dict[str, np.ndarray]:
    """For each variable that WOD has a code for, which casts hold it."""
    found = {}
    for name, variable in VARIABLES.items():
        if variable.wod_code is not None and name in profiles:
            found[name] = profiles.count(np.isfinite(profiles[name])) > 0
            if name == "pressure":
                found[name] &= profiles["derived"] != Derived.PRESSURE
    return dict(sorted(found.items(), key=lambda item: VARIABLES[item[0]].wod_code or 0))


def has_verdicts(profiles: Profiles) -> np.ndarray:
    """Which casts have experts' verdicts, to be written as GTSPP originator's flags."""
    judged = np.zeros(profiles.n_levels, bool)
    for name in profiles.variables:
        judged |= profiles[f"{name}_expert_flag"] != 0
    return profiles.count(judged) > 0


def level_flags(profiles: Profiles, variable: str) -> tuple[np.ndarray, np.ndarray]:
    """WOD's own flag, and the originator's."""
    return np.maximum(profiles[f"{variable}_source_flag"], 0), profiles[f"{variable}_expert_flag"]


def dates(profiles: Profiles) -> tuple[np.ndarray, np.ndarray]:
    """YYYYMMDD, and the hour of the day. As in WOD, an unknown day is 0 and an unknown hour NaN."""
    time, precision = profiles["time"], profiles["time_precision"]
    month, day = time.astype("datetime64[M]"), time.astype("datetime64[D]")
    year_and_month = (month.astype(np.int64) // 12 + 1970) * 100 + month.astype(np.int64) % 12 + 1
    date = year_and_month * 100 + np.where(precision == TimePrecision.MONTH, 0, (day - month).astype(np.int64) + 1)
    hour = np.where(precision == TimePrecision.SECOND, (time - day) / np.timedelta64(1, "h"), np.nan)
    return np.where(np.isnat(time), 0, date), hour
