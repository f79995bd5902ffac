import gsw
import numpy as np
import pytest
from hypothesis import given

from seaflag.profiles import Profiles
from seaflag.qc import density
from seaflag.qc.workspace import Workspace
from tests.qc import slow
from tests.qc.support import NAN, batches, cast, each_profile, flags


def test_which_levels_an_inversion_marks():
    profile = cast(salinity=[35, 35.1, NAN, 35, 35.2], temperature=10.0)
    assert flags("density_inversion", profile) == [1, 4, 0, 4, 1]
    assert flags("density_inversion", profile, marks="deeper") == [0, 1, 0, 4, 1]
    assert flags("density_inversion", profile, limit=-0.03, fail_limit=-0.1, flag=3) == [1, 3, 0, 3, 1]
    assert flags("density_inversion", profile, limit=-0.03, fail_limit=-0.05, flag=3) == [1, 4, 0, 4, 1]


def test_a_stable_upcast_passes():
    assert flags("density_inversion", cast(pressure=[30, 20, 10], temperature=[5, 10, 15], salinity=35.0)) == [1, 1, 1]


@pytest.mark.parametrize(("limit", "marks"), [(-0.03, "both"), (-0.05, "deeper"), (0.01, "both")])
@given(batches())
def test_the_screened_test_equals_teos10_on_every_pair(limit, marks, profiles):
    placed = profiles.assign(per_level={name: profiles.spread(profiles[name]) for name in ("latitude", "longitude")})
    columns = ("temperature", "salinity", "pressure", "latitude", "longitude")
    expected = each_profile(placed, lambda *arrays: slow.density_inversion(*arrays, limit, marks), *columns)
    expected[np.isnan(profiles["temperature"])] = 9
    assert flags("density_inversion", profiles, limit=limit, marks=marks) == expected.tolist()


@pytest.mark.parametrize("displacement", [-250, 0, 250])
def test_the_bounds_slopes_hold_over_its_whole_domain(displacement):
    t, s, p = np.meshgrid(np.linspace(-2.5, 40, 86), np.linspace(2, 42, 41), np.linspace(-5, 7000, 15))

    def at_reference(t, s, pressure):
        absolute = gsw.SR_from_SP(s)
        return gsw.rho(absolute, gsw.CT_from_t(absolute, t, pressure), np.clip(p + displacement, -5, 7000))

    expansion = (at_reference(t - 0.005, s, p) - at_reference(t + 0.005, s, p)) / 0.01
    contraction = (at_reference(t, s + 0.005, p) - at_reference(t, s - 0.005, p)) / 0.01
    assert (expansion < 0.45).all() and (expansion > 0.012 + 0.009 * t - 0.0035 * np.maximum(30 - s, 0)).all()
    assert (contraction > 0.70).all() and (contraction < 0.83).all()
    assert (at_reference(t, s, p + 250) - at_reference(t, s, p - 250)).min() > -5e-5


def test_the_salinity_anomaly_takes_no_more_than_the_bound_allows():
    depths = np.r_[0:300:10, 300:7001:50.0]
    longitude, latitude, p = np.meshgrid(np.arange(0, 360, 4.0), np.arange(-82, 91, 4.0), depths, indexing="ij")
    effect = gsw.SAAR(p, longitude, latitude) * 42.2 * 0.84
    assert np.nanmin(np.diff(effect) / np.diff(p)) > -2e-3
    assert np.nanmax(np.fmax.accumulate(effect, axis=2) - effect) < 0.05


def test_no_random_pair_is_below_its_bound():
    random, size = np.random.default_rng(0), 100_000

    def pairs(low, high, change):
        first = random.uniform(low, high, size)
        return np.column_stack([first, first + change * random.normal(size=size) * 10 ** random.uniform(-3, 0, size)])

    pressure = pairs(0, 1, 0) ** 3 * 7000 + pairs(0, 0, 300)
    profiles = Profiles.build(
        np.full(size, 2),
        temperature=pairs(-2.5, 40, 5).ravel(),
        salinity=pairs(2, 42, 2).ravel(),
        pressure=pressure.ravel(),
        latitude=random.uniform(-90, 90, size),
        longitude=random.uniform(-180, 180, size),
    )
    exact = density.steps(Workspace(profiles))[1::2]
    for limit in (-0.3, -0.05, -0.03, -0.003, 0.0, 0.03):
        cleared = density.screen(Workspace(profiles), limit, True)[0][1::2] == 1
        assert cleared.sum() > 10_000
        assert exact[cleared].min() > limit


def test_the_bound_clears_nearly_all_real_levels(argo):
    _, _, left = density.screen(Workspace(argo), -0.03, True)
    assert 0 < len(left) < 0.05 * argo.n_levels
