"""The evidence against a whole profile, from its neighbours and its platform's life."""

from collections.abc import Mapping

import numpy as np

from seaflag.corpus import Table
from seaflag.learn.context import logistic
from seaflag.learn.context.levels import GREATEST_SCORE
from seaflag.profiles import Profiles

FEATURES = ("own_offset", "lasting_offset", "saltiness")

_GREATEST_DEVIATIONS = 10.0
# So far from its neighbours a profile is bad, whatever the labels that the weights came from.
_CERTAIN_DEVIATIONS = 10.0
_EXPLAINING_SHARE = 0.25
_WARMTH_DEVIATIONS_AT_ZERO, _WARMTH_DEVIATIONS_PER_UNIT = 7.0, 1.25


def features(evidence: Table) -> np.ndarray:
    """A row of `FEATURES` for each profile, NaN if it was compared with nothing. Offsets are in standard errors."""
    lasting = evidence["lasting_deviations"]
    own = np.where(np.isnan(evidence["deviations"]), lasting, evidence["deviations"])
    columns = [np.abs(own), np.abs(lasting)]
    # Failing cells mostly read salty, while fresh offsets are more often the ocean's.
    return np.column_stack([*np.minimum(columns, _GREATEST_DEVIATIONS), np.clip(lasting, -1, 1)]).astype(np.float64)


def without_local_faults(evidence: Table, profiles: Profiles, level_score: np.ndarray) -> Table:
    """Set aside a profile's own salinity offset where a bad stretch of it explains that, so the rest is not blamed."""
    offset = np.abs(evidence["deviations"]) > 2
    few, failed = profiles.take(offset), level_score[profiles.spread(offset)] > 0
    top, bottom = (few.spread(evidence[name][offset]) for name in ("top", "bottom"))
    compared = (few["pressure"] >= top) & (few["pressure"] <= bottom)
    explained = few.count(failed & compared) > _EXPLAINING_SHARE * few.count(compared)
    deviations = evidence["deviations"].copy()
    deviations[np.flatnonzero(offset)[explained]] = np.nan
    return evidence | {"deviations": deviations}


def temperature_score(evidence: Table) -> np.ndarray:
    return _stored((evidence["warmth_deviations"] - _WARMTH_DEVIATIONS_AT_ZERO) / _WARMTH_DEVIATIONS_PER_UNIT)


def salinity_score(evidence: Table, weights: Mapping[str, float]) -> np.ndarray:
    learned = logistic.log_odds(weights, FEATURES, features(evidence))
    beyond_doubt = np.abs(evidence["deviations"]) - _CERTAIN_DEVIATIONS
    return _stored(np.where(beyond_doubt > 0, np.maximum(learned, beyond_doubt), learned))


def _stored(score: np.ndarray) -> np.ndarray:
    return np.minimum(score, GREATEST_SCORE).round(2).astype(np.float32)
