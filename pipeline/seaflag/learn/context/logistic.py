"""The supervised stage: a logistic regression small enough to read, drawn toward a rule that needs no labels."""

from collections.abc import Mapping, Sequence

import numpy as np

from seaflag.corpus import Table, concat, take

INTERCEPT = "intercept"
_ROUNDS = 30
_LONGEST_STEP = 1.0


def log_odds(weights: Mapping[str, float], names: Sequence[str], features: np.ndarray) -> np.ndarray:
    # Column by column, since a matrix product may round differently for different numbers of rows.
    total = np.full(len(features), float(weights[INTERCEPT]))
    for column, name in enumerate(names):
        total += weights[name] * features[:, column]
    return total


def fit(
    features: np.ndarray, bad: np.ndarray, importance: np.ndarray, rule: Mapping[str, float], pull: float
) -> dict[str, float]:
    """Weights for the features that `rule` names, in its order, with its intercept last.

    No weight is negative: more of any evidence never clears a value, however unlike the labelled faults it is.
    """
    design = np.column_stack([features, np.ones(len(features))]).astype(np.float64)
    prior = np.array(list(rule.values()), np.float64)
    is_slope = np.arange(len(prior)) < len(prior) - 1
    weights, ridge = prior.copy(), np.where(is_slope, pull, 1e-3)
    for _ in range(_ROUNDS):
        chance = 0.5 + 0.5 * np.tanh(design @ weights / 2)
        gradient = design.T @ (importance * (chance - bad)) + ridge * (weights - prior)
        curvature = (design.T * (importance * chance * (1 - chance))) @ design + np.diag(ridge)
        free = ~is_slope | (weights > 0) | (gradient < 0)
        step = np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
        weights[free] -= step * min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-12))
        weights[is_slope] = np.maximum(weights[is_slope], 0)
        if np.abs(step).max() < 1e-6:
            break
    return {name: round(float(weight), 3) for name, weight in zip(rule, weights, strict=True)}


def lowest_draws(*samples: Table, size: int) -> Table:
    """A sample of bounded size that is the same, in the same order, however its rows were split and merged."""
    rows = concat(samples)
    return take(rows, np.argsort(rows["draw"], kind="stable")[:size])
