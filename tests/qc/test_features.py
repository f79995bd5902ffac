import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from seaflag.profiles import Profiles
from seaflag.qc.references import References
from seaflag.qc.registry import FEATURES, is_built_in
from seaflag.qc.workspace import Workspace
from tests.qc import slow
from tests.qc.support import NAN, FlatClimatology, V, batches, cast, each_profile

WORKED_EXAMPLE = [7.31, 7.03, 5.67, 6.31, 7.05]


def feature(name, values, **params):
    return Workspace(cast(temperature=values)).feature(name, "temperature", **params)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("gradient", WORKED_EXAMPLE, [NAN, 0.54, 1.0, 0.05, NAN]),
        ("spike", WORKED_EXAMPLE, [NAN, -0.28, 0.64, -0.64, NAN]),
        ("rate_of_change", WORKED_EXAMPLE, [NAN, -0.28, -1.36, 0.64, 0.74]),
        ("spike", [25, 20, 15, 10], [NAN, -5, -5, NAN]),
        ("spike", [10, 10.5, 1e30, 10, 10], [NAN, -0.5, 1e30, 0, NAN]),
        ("gradient", [10, np.inf, 10, 11, 10], [NAN, NAN, NAN, 1, NAN]),
        ("tukey53h", V, [NAN] * 4 + [0.252023, 0.453641, 0.890480, 0.142813, 0.033603] + [NAN] * 4),
        ("tukey53h", V[:8], [NAN] * 8),
        ("tukey53h", [5.1] * 6 + [9] + [5.1] * 6, [NAN] * 13),
        ("cumulative_rate_of_change", [10, 10.1, 12.1, 12.2, 12.2, NAN, 12.3, 12.4],
         [NAN, 0.1, 2, 1.62, 1.296, NAN, NAN, 0.1]),
        ("constant_cluster_size", [1, 2, 2, NAN, 2, 3, 3, 4], [0, 2, 2, NAN, 2, 1, 1, 0]),
    ],
)  # fmt: skip
def test_vectors(name, values, expected):
    assert_allclose(feature(name, values), expected, atol=2e-6)


def test_tukey_residuals_and_sigma():
    assert_allclose(feature("tukey53h", V)[4:9] * 2.975922, [0.75, 1.35, 2.65, 0.425, 0.1], atol=3e-6)


def test_bin_spike_vectors():
    assert feature("bin_spike", V, window=4)[6] == pytest.approx(1.899632, abs=2e-6)
    assert feature("bin_spike", [5, 5.1, 5, -9, 5.1, 5, 5.1], window=4)[3] == pytest.approx(-281, rel=1e-5)


@pytest.mark.parametrize(
    ("deviation", "count", "discount", "expected"),
    [(0.5, 4, False, 4), (0.5, 4, True, 3.5), (0.5, 2, False, NAN), (0, 4, False, NAN), (10, 4, True, 0)],
)
def test_climatology_vectors(deviation, count, discount, expected):
    workspace = Workspace(cast(temperature=[12, 8]), References(FlatClimatology(10, deviation, count)))
    assert_allclose(workspace.feature("climatology", "temperature", discount=discount), [expected] * 2)
    assert_allclose(workspace.feature("climatology_bias", "temperature"), [2, -2])
    assert np.isnan(workspace.feature("climatology", "salinity")).all()


def test_density_step_vector():
    profile = cast(salinity=[35, 35.1, 35, 35.2], temperature=10.0, latitude=4, longitude=-38)
    expected = [NAN, 0.078265, -0.077863, 0.156321]
    assert_allclose(Workspace(profile).feature("density_step", "salinity"), expected, atol=3e-6)
    assert_allclose(Workspace(profile).strangeness("density_step", "salinity"), np.negative(expected), atol=3e-6)


def test_descent_rate_needs_time_to_advance():
    times = np.array([0, 500, 500, 2500, 2000], "datetime64[ms]")
    one = cast(pressure=[1, 2, 3, 2, 5], scan_time=times)
    rates = Workspace(Profiles.concat([one, cast(pressure=[7, 8], scan_time=times[3:] + 9000)]))
    assert_allclose(rates.feature("descent_rate", "temperature"), [NAN, 2, NAN, -0.5, NAN, NAN, NAN])
    assert np.isnan(feature("descent_rate", [1, 2, 3])).all()


def test_features_of_the_whole_profile():
    missions = {"platform": np.array(["1", "2"], object), "launch_time": np.array(["2020-01-01", "NaT"], "M8[s]")}
    known = cast(temperature=[NAN, 5, 4], platform="1", time="2020-01-11", calibration_time="2019-01-11")
    workspace = Workspace(
        Profiles.concat([known, cast(temperature=[3], platform="2")]), References(missions=lambda: missions)
    )
    assert_allclose(workspace.feature("shallowest_measurement", "temperature"), [NAN, 20, 20, 10])
    assert_allclose(workspace.feature("time_since_calibration", "temperature"), [NAN, 365, 365, NAN])
    assert_allclose(workspace.feature("time_since_deployment", "temperature"), [NAN, 10, 10, NAN])


@pytest.mark.parametrize(
    ("name", "params"),
    [
        *((name, {}) for name in ("rate_of_change", "gradient", "spike", "tukey53h", "constant_cluster_size")),
        ("bin_spike", {"window": 4}),
        ("cumulative_rate_of_change", {"memory": 0.5}),
        ("constant_cluster_size", {"tolerance": 0.5}),
    ],
)
@given(batches())
def test_kernels_equal_their_slow_twins(name, params, profiles):
    expected = each_profile(profiles, lambda x: getattr(slow, name)(x, **params), "temperature")
    assert_allclose(Workspace(profiles).feature(name, "temperature", **params), expected, atol=1e-10)


@pytest.mark.parametrize("sizes", [[], [0], [1], [0, 2, 0]])
def test_every_feature_takes_tiny_batches(sizes):
    workspace = Workspace(Profiles.build(sizes, temperature=5.0, salinity=35.0, pressure=1.0))
    for name in (name for name, entry in FEATURES.items() if is_built_in(entry.function)):
        assert workspace.feature(name, "temperature").shape == (sum(sizes),)


def test_wild_values_can_be_hidden_from_their_neighbours():
    workspace = Workspace(cast(temperature=[10, 10, 10, 99.9, 10], salinity=[2, 41, 1.9, 35, 35]))
    inside = workspace.within_global_range()
    assert_allclose(inside.feature("gradient", "temperature"), [NAN, 0, NAN, NAN, NAN])
    assert_allclose(inside["salinity"], [2, 41, NAN, 35, 35])
    assert inside.within_global_range() is inside
    assert workspace["temperature"][3] == np.float32(99.9)
