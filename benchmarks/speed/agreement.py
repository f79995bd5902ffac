"""Whether a peer's results are ours. No ratio is printed unless they are."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.speed.results import Disagreement, Row

_ROUNDING = 1e-5
_ENOUGH_FOR_A_FAILURE = 30_000


class Pair(NamedTuple):
    ours: np.ndarray
    theirs: np.ndarray
    comparable: np.ndarray  # false where the two are known to differ, for a documented reason


def agreed(what: str, pairs: Iterable[Pair], flags: bool = True) -> Row:
    """Raises unless every comparable value is the same, most are comparable, and some flags are failures."""
    ours, theirs, comparable = map(np.concatenate, zip(*pairs, strict=True))
    differing = int(np.count_nonzero(comparable & (ours != theirs) & ((ours == ours) | (theirs == theirs))))
    failures = int(np.count_nonzero(comparable & np.isin(ours, (3, 4))))
    if differing:
        raise Disagreement(f"{what}: {differing:,} of {comparable.sum():,} values differ")
    if comparable.mean() < 0.5 or (flags and not failures and len(ours) > _ENOUGH_FOR_A_FAILURE):
        raise Disagreement(f"{what}: too little to compare, in {comparable.sum():,} values with {failures} failures")
    cells = {
        "Comparison": what,
        "Identical values": f"{comparable.sum():,}",
        "Failures among them": f"{failures:,}" if flags else "",
        "Left out": f"{np.count_nonzero(~comparable):,}",
    }
    return Row("agreement", cells)


def off_limits(values: np.ndarray, *limits: float, within: float = _ROUNDING) -> np.ndarray:
    """On a limit in decimals, a peer's answer depends on binary rounding."""
    return ~np.any([np.abs(values - limit) < within for limit in limits], axis=0)
