import functools
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from seaflag.learn.histogram import Histogram


def distributed_quantile(pieces, share):
    coarse = functools.reduce(operator.add, map(Histogram.of, pieces))
    within = coarse.bin_of_rank(coarse.rank(share))
    exact = functools.reduce(operator.add, (Histogram.exact(piece, within) for piece in pieces))
    return coarse.quantile(share, exact)


@given(
    arrays(np.float32, st.integers(1, 200), elements=st.floats(width=32)).filter(lambda x: np.isfinite(x).any()),
    st.integers(1, 6),
    st.sampled_from([0.1, 0.5, 0.9, 0.99]),
)
def test_quantile_equals_numpys_for_any_floats_in_any_pieces(values, pieces, share):
    expected = np.quantile(values[np.isfinite(values)].astype(float), share, method="inverted_cdf")
    assert distributed_quantile(np.array_split(values, pieces), share) == expected


@pytest.mark.parametrize("size", [1, 9, 10, 11, 30, 70, 100_000, 100_001])
@pytest.mark.parametrize("kind", ["skewed", "one bin", "tied", "signed zeros", "negative"])
def test_ninetieth_percentile_is_exact(size, kind):
    random = np.random.default_rng(size)
    values = {
        "skewed": random.lognormal(-5, 2, size),
        "one bin": 1 + random.random(size) * 1e-3,
        "tied": random.exponential(0.002, size).round(3),
        "signed zeros": random.choice([-0.0, 0.0, 1.0], size, p=[0.9, 0.05, 0.05]),
        "negative": -random.random(size),
    }[kind].astype(np.float32)
    expected = np.quantile(values.astype(float), 0.9, method="inverted_cdf")
    assert distributed_quantile(np.array_split(values, 7), 0.9) == expected


def test_bins_hold_what_their_edges_say():
    values = np.random.default_rng(0).standard_cauchy(2000).astype(np.float32)
    selected = np.arange(2000) % 3 > 0
    histogram = Histogram.of(values, selected)
    inside = (values[selected, None] >= histogram.lowest) & (values[selected, None] <= histogram.highest)
    assert histogram.counts.tolist() == inside.sum(axis=0).tolist()
    assert histogram.total == selected.sum()
    assert np.abs(histogram.highest / histogram.lowest - 1).max() < 0.002
