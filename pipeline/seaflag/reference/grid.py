"""Where a position falls on a latitude-longitude grid, and a time in the year."""

from dataclasses import dataclass

import numpy as np

_DAYS_IN_YEAR = 365.25


@dataclass(frozen=True)
class Corners:
    """The four grid nodes around each position, shape (n, 4). Off the grid every weight is 0."""

    row: np.ndarray
    column: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Grid:
    """Nodes at these latitudes, in either order, and these ascending longitudes, which may start anywhere.

    A node stands for its cell, so the grid reaches half a step beyond its outer nodes: to the pole, if it is global.
    """

    latitude: np.ndarray
    longitude: np.ndarray

    def corners(self, latitude: np.ndarray, longitude: np.ndarray) -> Corners:
        """The nodes and weights of bilinear interpolation."""
        known = has_position(latitude, longitude)
        rows, north = self._rows(np.where(known, latitude, np.nan))
        columns, east = self._columns(np.where(known, longitude, np.nan))
        weight = np.stack([(1 - north) * (1 - east), (1 - north) * east, north * (1 - east), north * east], axis=1)
        weight[np.isnan(north + east)] = 0
        return Corners(rows[:, [0, 0, 1, 1]], columns[:, [0, 1, 0, 1]], weight)

    def _rows(self, latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sign = 1 if self.latitude[-1] > self.latitude[0] else -1
        return _bracket(sign * self.latitude, sign * latitude)

    def _columns(self, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        axis = self.longitude
        step, gap = axis[1] - axis[0], axis[0] + 360 - axis[-1]
        is_global = gap < 1.5 * step
        west = axis[0] if is_global else axis[0] - step / 2
        longitude = longitude - 360 * np.floor((longitude - west) / 360)
        if is_global and gap > 0:
            axis = np.append(axis, axis[0] + 360)
        columns, share = _bracket(axis, longitude)
        return columns % len(self.longitude), share


def _bracket(axis: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes on either side, shape (n, 2), and the share of the second: NaN beyond the outer cells."""
    before = (np.searchsorted(axis, values, "right") - 1).clip(0, len(axis) - 2)
    share = (values - axis[before]) / (axis[before + 1] - axis[before])
    # The allowance is for axes that were rounded when they were stored.
    inside = np.abs(share - 0.5) <= 1.001
    return np.stack([before, before + 1], axis=1), np.where(inside, share.clip(0, 1), np.nan)


def has_position(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    return (np.abs(latitude) <= 90) & (longitude >= -180) & (longitude <= 360)


def days_into_year(time: np.ndarray) -> np.ndarray:
    """0.0 at the start of 1 January, and NaN for a missing time."""
    return (time - time.astype("datetime64[Y]")) / np.timedelta64(1, "D")


def period_of(time: np.ndarray, periods: int) -> np.ndarray:
    """Which of the equal parts of the year holds each time. No time may be missing."""
    return np.minimum(days_into_year(time) / _DAYS_IN_YEAR * periods, periods - 1).astype(np.int64)


def between_periods(time: np.ndarray, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """The last part of the year whose middle has passed, and the share of the next: NaN for a missing time."""
    place = days_into_year(time) / _DAYS_IN_YEAR * periods - 0.5
    passed = np.floor(np.nan_to_num(place))
    return passed.astype(np.int64) % periods, place - passed
