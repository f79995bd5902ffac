"""Floats and ships that sample the synthetic ocean. A profile depends on its numbers and the seed, not on its batch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seaflag import flags
from seaflag.columns import DataMode, Direction
from seaflag.hashing import mix
from seaflag.profiles import Profiles
from seaflag.synthetic.draws import Draws, bell
from seaflag.synthetic.ocean import water

Region = tuple[float, float, float, float]  # west, south, east, north
Numbers = int | Sequence[int] | np.ndarray

FIRST_FLOAT = 9_000_000  # no real float has a WMO number this high
FIRST_CAST = 900_000_000
CASTS_PER_CRUISE = 1000
CYCLE_DAYS = 10

# Deep water with no land. A platform stays within one of these.
OPEN_OCEAN: tuple[Region, ...] = (
    (65, -36, 100, -22),
    (76, -19, 94, -2),
    (57, 0, 69, 15),
    (85, -58, 140, -42),
    (-165, -58, -85, -36),
    (160, 31, -135, 47),
    (-135, -7, -98, 8),
    (-27, -35, 5, -22),
    (-58, 18, -34, 42),
)


@dataclass(frozen=True)
class _Sensor:
    noise: float
    decimals: int


_CTD = {"temperature": _Sensor(0.001, 3), "salinity": _Sensor(0.001, 3)}
_XBT = {"temperature": _Sensor(0.01, 2)}


def float_profiles(
    floats: Numbers,
    cycles: Numbers,
    *,
    levels: int = 100,
    region: Region | None = None,
    start: str = "2020-01-01",
    seed: int = 0,
) -> Profiles:
    """Faultless delayed-mode profiles to 2,000 dbar, float by float, ten days apart.

    `floats` and `cycles` are counts, or the numbers wanted: floats count from 0 and cycles from 1. A profile has
    up to 3% fewer levels than `levels`, as floats do not all reach the same depth.
    """
    number, cycle = _pairs(_numbers(floats, 0), _numbers(cycles, 1))
    platform, profile = Draws(number, seed), Draws(number << 20 | cycle, seed + 1)
    day = platform.uniform("launch", 0, CYCLE_DAYS) + CYCLE_DAYS * (cycle - 1) + profile.uniform("delay", 0, 0.05)
    latitude, longitude = _place(platform, region, _drift(platform, "east", day), _drift(platform, "north", day))
    names = [str(FIRST_FLOAT + n) for n in number.tolist()]
    stations = Profiles.build(
        levels - profile.integers("short", 0, levels * 3 // 100),
        profile_id=[f"argo:{name}:{c}A:0" for name, c in zip(names, cycle.tolist(), strict=True)],
        platform=names,
        instrument="float",
        source="synthetic",
        time=_time(start, day),
        latitude=latitude,
        longitude=longitude,
        cycle=cycle,
        mission=1,
        direction=Direction.UP,
        data_mode=DataMode.DELAYED,
    )
    grid = _levels(levels, 4, 2000)
    jitter = min(0.2, 0.1 * np.diff(grid).min(initial=2)) * _level_noise(stations, profile, "pressure")
    pressure = np.round(grid[stations.level_index] + jitter, 1).astype(np.float32)
    return _measure(stations.assign(per_level={"pressure": pressure}), profile, _CTD)


def cruise_profiles(
    cruises: Numbers,
    casts: Numbers,
    *,
    instrument: str = "xbt",
    levels: int = 100,
    region: Region | None = None,
    start: str = "2020-01-01",
    seed: int = 0,
) -> Profiles:
    """Faultless casts along ships' tracks, by depth: "xbt" (temperature to 760 m) or "ctd" (with salinity, to 2,000 m).

    `cruises` and `casts` are counts, or the numbers wanted, from 0. A cruise has at most 1,000 casts, and sails
    within a year of `start`. The same cruise number gives the same profile ids for either instrument.
    """
    sensors, deepest, hours = {"xbt": (_XBT, 760, 3), "ctd": (_CTD, 2000, 8)}[instrument]
    number, cast = _pairs(_numbers(cruises, 0), _numbers(casts, 0))
    if (cast >= CASTS_PER_CRUISE).any():
        raise ValueError(f"A cruise has at most {CASTS_PER_CRUISE} casts. Ask for more cruises.")
    ship, profile = Draws(number, seed + 2), Draws(number << 20 | cast, seed + 3)
    heading, sailed = ship.uniform("heading", 0, 2 * np.pi), 0.3 * cast
    latitude, longitude = _place(ship, region, sailed * np.sin(heading), sailed * np.cos(heading))
    minutes = np.round(ship.uniform("departure", 0, 365 * 240) + cast * hours * 10) * 6  # WOD keeps decimal hours
    stations = Profiles.build(
        levels - profile.integers("short", 0, levels // 10),
        profile_id=[f"wod:{n}" for n in (FIRST_CAST + number * CASTS_PER_CRUISE + cast).tolist()],
        cruise=[f"99{n + 1:06d}" for n in number.tolist()],
        instrument=instrument,
        source="synthetic",
        time=_time(start, minutes / 1440),
        latitude=latitude,
        longitude=longitude,
        direction=Direction.DOWN,
    )
    depth = np.round(_levels(levels, 1, deepest), 1).astype(np.float32)[stations.level_index]
    measured = _measure(stations.assign(per_level={"pressure": depth * np.float32(1.01)}), profile, sensors)
    per_level = {name: values for name, values in measured.per_level.items() if name != "pressure"}
    return Profiles(measured.per_profile, {"depth": depth, **per_level})


def _numbers(wanted: Numbers, first: int) -> np.ndarray:
    return np.arange(first, first + wanted) if isinstance(wanted, int) else np.asarray(wanted, np.int64)


def _pairs(outer: np.ndarray, inner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.repeat(outer, len(inner)), np.tile(inner, len(outer))


def _time(start: str, day: np.ndarray) -> np.ndarray:
    return np.datetime64(start, "s") + np.round(day * 86400).astype("timedelta64[s]")


def _levels(count: int, top: float, bottom: float) -> np.ndarray:
    """Closer together near the surface."""
    share = np.linspace(0, 1, count)
    return top + (bottom - top) * (0.25 * share + 0.75 * share**2)


def _drift(platform: Draws, axis: str, day: np.ndarray) -> np.ndarray:
    """Degrees from the launch: a steady current of a few cm/s, and loops."""
    distance = platform.uniform(f"{axis} current", -0.012, 0.012) * day
    for radius, period in ((0.9, 400), (0.3, 90)):
        turns = day / (period * platform.uniform(f"{axis} period {period}", 0.7, 1.4))
        distance += radius * np.sin(2 * np.pi * (turns + platform.uniform(f"{axis} phase {period}")))
    return distance


def _place(
    platform: Draws, region: Region | None, eastward: np.ndarray, northward: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Positions on a track that turns back at the edges of its region."""
    regions = np.array(OPEN_OCEAN if region is None else [region], float)
    west, south, east, north = regions[platform.integers("region", 0, len(regions) - 1)].T

    def within(axis: str, extent: np.ndarray, distance: np.ndarray) -> np.ndarray:
        return np.abs((platform.uniform(axis) * extent + distance + extent) % (2 * extent) - extent)

    longitude = west + within("longitude", np.where(east > west, east - west, east - west + 360), eastward)
    return np.round(south + within("latitude", north - south, northward), 3), np.round((longitude + 180) % 360 - 180, 3)


def _level_noise(stations: Profiles, draws: Draws, purpose: str) -> np.ndarray:
    return bell(mix(stations.spread(draws.words(purpose)) + stations.level_index.view(np.uint64)))


def _measure(stations: Profiles, draws: Draws, sensors: dict[str, _Sensor]) -> Profiles:
    truth = dict(zip(("temperature", "salinity"), water(stations, draws), strict=True))
    per_profile, per_level = dict(stations.per_profile), dict(stations.per_level)
    for name, sensor in sensors.items():
        reading = truth[name] + np.float32(sensor.noise) * _level_noise(stations, draws, name)
        per_level[name] = np.round(reading.astype(np.float64), sensor.decimals).astype(np.float32)
        per_level[f"{name}_expert_flag"] = np.full(stations.n_levels, flags.GOOD, np.int8)
        per_profile[f"{name}_resolution"] = np.full(len(stations), 10.0**-sensor.decimals, np.float32)
    return Profiles(per_profile, per_level)
