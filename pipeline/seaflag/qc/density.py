"""TEOS-10 density differences between levels, and a cheap bound that spares most levels the cost of them."""

import gsw
import numba
import numpy as np

from seaflag.qc.workspace import Workspace

_compiled = numba.njit(cache=True, nogil=True)


def _columns(workspace: Workspace) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return workspace.values("temperature"), workspace.values("salinity"), workspace.values("pressure")


def conservative_state(workspace: Workspace, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Absolute Salinity, Conservative Temperature and pressure. Without a position, Reference Salinity stands in."""
    temperature, salinity, pressure = (column[levels].astype(np.float64) for column in _columns(workspace))
    owner = np.searchsorted(workspace.profiles.offsets, levels, side="right") - 1
    latitude, longitude = workspace["latitude"][owner], workspace["longitude"][owner]
    placed = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)
    with np.errstate(all="ignore"):
        absolute = gsw.SA_from_SP(salinity, pressure, np.where(placed, longitude, 0), np.where(placed, latitude, 0))
        unplaced = ~placed | np.isnan(absolute)
        absolute[unplaced] = gsw.SR_from_SP(salinity[unplaced])
        return absolute, gsw.CT_from_t(absolute, temperature, pressure), pressure


def steps_between(workspace: Workspace, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """The gain in density with depth between pairs of levels, in kg/m3, both taken at their mean pressure."""
    needed = np.zeros(workspace.profiles.n_levels, bool)
    needed[earlier] = needed[later] = True
    levels = np.flatnonzero(needed)
    salinity, temperature, pressure = conservative_state(workspace, levels)
    one, two = np.searchsorted(levels, earlier), np.searchsorted(levels, later)
    middle = (pressure[one] + pressure[two]) / 2
    with np.errstate(all="ignore"):
        gain = gsw.rho(salinity[two], temperature[two], middle) - gsw.rho(salinity[one], temperature[one], middle)
        return np.sign(pressure[two] - pressure[one]) * gain


def steps(workspace: Workspace) -> np.ndarray:
    """The density step at every complete level but a profile's first."""
    temperature, salinity, pressure = _columns(workspace)
    complete = np.flatnonzero(~(np.isnan(temperature) | np.isnan(salinity) | np.isnan(pressure)))
    owner = workspace.profiles.owner[complete]
    paired = owner[1:] == owner[:-1]
    result = np.full(len(pressure), np.nan)
    result[complete[1:][paired]] = steps_between(workspace, complete[:-1][paired], complete[1:][paired])
    return result


def screen(workspace: Workspace, limit: float, both: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Flag 1 for the pairs of levels whose step is surely above `limit`, and the two levels of each other pair.

    A pair's flag goes to its deeper level, or to `both`.
    """
    size = workspace.profiles.n_levels
    flags, earlier, later = np.zeros(size, np.int8), np.empty(size, np.int64), np.empty(size, np.int64)
    count = _screen(*_columns(workspace), workspace.profiles.offsets, limit, both, flags, earlier, later)
    return flags, earlier[:count], later[:count]


@_compiled
def least_step(t_up: float, s_up: float, p_up: float, t_down: float, s_down: float, p_down: float) -> float:
    """A number that the density step from the upper level to the lower is never below.

    By the mean value theorem the step is -a dT + b dS + c dp, with TEOS-10's slopes somewhere between the two
    levels. Within the ranges below, each slope is replaced by its worst value; the tests hold those against TEOS-10
    on a grid. Of c, adiabatic cooling only adds stability, and the Absolute Salinity anomaly can take a little away.
    """
    coldest, freshest = min(t_up, t_down), min(s_up, s_down)
    ordinary = (coldest >= -2.5) & (max(t_up, t_down) <= 40) & (freshest >= 2) & (max(s_up, s_down) <= 42)
    ordinary &= (p_up >= -5) & (p_down <= 7000) & (p_down - p_up <= 500)
    warming, salting = t_down - t_up, s_down - s_up
    expansion = 0.46 if warming > 0 else 0.02 + 0.009 * coldest - 0.0035 * max(30 - freshest, 0.0)
    contraction = 0.69 if salting > 0 else 0.84
    anomaly = min(1e-4 * (p_down - p_up), 0.02)
    return contraction * salting - expansion * warming - anomaly - 1e-6 if ordinary else -np.inf


@_compiled
def _screen(
    t: np.ndarray,
    s: np.ndarray,
    p: np.ndarray,
    offsets: np.ndarray,
    limit: float,
    both: bool,
    flags: np.ndarray,
    earlier: np.ndarray,
    later: np.ndarray,
) -> int:
    count = 0
    for profile in range(len(offsets) - 1):
        started, previous = False, np.uint64(0)
        # Unsigned indices spare a check for negative ones.
        for level in range(np.uint64(offsets[profile]), np.uint64(offsets[profile + 1])):
            if np.isnan(t[level]) | np.isnan(s[level]) | np.isnan(p[level]):
                continue
            if started:
                up, down = (level, previous) if p[level] < p[previous] else (previous, level)
                least = least_step(
                    np.float64(t[up]), np.float64(s[up]), np.float64(p[up]),
                    np.float64(t[down]), np.float64(s[down]), np.float64(p[down]),
                )  # fmt: skip
                if least > limit:
                    flags[down] = 1
                    if both:
                        flags[up] = 1
                else:
                    earlier[count], later[count] = previous, level
                    count += 1
            started, previous = True, level
    return count
