import numpy as np
import pytest

from seaflag.learn.sampling import Group, assign_groups, draw, resolution
from seaflag.profiles import Profiles


def batch(profiles=4000, levels=25):
    numbers = np.arange(profiles)
    return Profiles.build([levels] * profiles, id_hash=numbers, platform_hash=numbers // 4)


def test_draws_are_uniform_and_unrelated_between_levels_seeds_and_purposes():
    drawn = draw(batch(), 0, "split")
    assert np.histogram(drawn, 10, (0, 1))[0] == pytest.approx([10_000] * 10, rel=0.04)
    for other in (np.roll(drawn, 1), np.roll(drawn, 25), draw(batch(), 1, "split"), draw(batch(), 0, "noise")):
        assert abs(np.corrcoef(drawn, other)[0, 1]) < 0.015


def test_a_draw_belongs_to_its_profile_and_level():
    order = np.random.default_rng(0).permutation(4000)[:100]
    expected = draw(batch(), 5, "split").reshape(-1, 25)[order]
    assert (draw(batch().take(order), 5, "split").reshape(-1, 25) == expected).all()


@pytest.mark.parametrize(("split", "unit"), [("level", 1), ("profile", 25), ("platform", 100)])
def test_groups_have_the_papers_shares_and_keep_units_whole(split, unit):
    drawn = draw(batch(), 0, "split", split)
    good, bad, none = (assign_groups(np.full(len(drawn), verdict, np.int8), drawn) for verdict in (1, 4, 0))
    assert np.bincount(good, minlength=6) / len(drawn) == pytest.approx([0, 0.6, 0.2, 0, 0.2, 0], abs=0.04)
    assert np.bincount(bad, minlength=6) / len(drawn) == pytest.approx([0, 0, 0, 0.5, 0, 0.5], abs=0.04)
    assert (none == Group.NONE).all()
    assert (np.ptp(good.reshape(-1, unit), axis=1) == 0).all()
    assert (bad[good == Group.TEST_GOOD] == Group.TEST_BAD).all()
    assert (bad[good == Group.ERROR_GOOD] == Group.ERROR_BAD).all()


def test_resolution_is_stated_or_estimated_for_each_profile():
    random = np.random.default_rng(0)
    rows = [random.uniform(-2, 40, 30).round(decimals) for decimals in (0, 1, 2, 3, 4, 9, 3)]
    rows[2][5] = np.nan
    profiles = Profiles.build(
        [30] * 7 + [0], salinity=np.concatenate(rows), salinity_resolution=[np.nan] * 6 + [0.05, np.nan]
    )
    assert resolution(profiles, "salinity")[:7] == pytest.approx([0.1, 0.1, 0.01, 0.001, 0.0001, 0, 0.05])
