"""Small parts of reading a date that several formats share."""

import numpy as np

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:size]: number for number, name in enumerate(_MONTHS, 1) for size in (3, 4, 9)}
_LONGEST_SPAN_MS = 1e14  # 3,000 years


def month_number(text: str) -> int:
    """From digits or an English name. Raises ValueError."""
    return _MONTH_NUMBERS.get(text.lower()) or int(text)


def whole_year(text: str) -> int:
    """A year of two digits is taken to lie between 1950 and 2049."""
    year = int(text)
    return year if len(text) > 2 else year + (2000 if year < 50 else 1900)


def after_epoch(epoch: np.datetime64 | np.ndarray, counts: np.ndarray, seconds_each: float) -> np.ndarray:
    """Times to the millisecond. A count that is missing, or too large for any calendar, gives NaT."""
    with np.errstate(all="ignore"):
        milliseconds = np.round(counts.astype(np.float64) * (seconds_each * 1000))
    usable = np.abs(milliseconds) < _LONGEST_SPAN_MS
    offsets = np.where(usable, milliseconds, 0).astype(np.int64).astype("timedelta64[ms]")
    return np.where(usable, epoch.astype("datetime64[ms]") + offsets, np.datetime64("NaT", "ms"))
