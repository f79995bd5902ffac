from collections import Counter

import numpy as np
import pytest

from seaflag.corpus import MemoryCorpus
from seaflag.profiles import Profiles
from seaflag.synthetic import KINDS, FailingCell, count_found, cruise_profiles, float_profiles, plant_faults

EVERY_KIND = dict.fromkeys(KINDS, 0.12)
VARIABLES = ("temperature", "salinity")


@pytest.fixture(scope="module")
def clean():
    return Profiles.concat([float_profiles(30, range(1, 60, 4), levels=40), cruise_profiles(2, 60, levels=40)])


@pytest.fixture(scope="module")
def planted(clean):
    return plant_faults(clean, EVERY_KIND)


def test_the_list_the_mask_and_the_flags_all_say_what_changed(clean, planted):
    assert set(planted.faults["kind"]) == set(KINDS)
    row = {name: index for index, name in enumerate(clean["profile_id"])}
    for variable in VARIABLES:
        before, after, listed = clean[variable], planted.profiles[variable], np.zeros(clean.n_levels, np.int8)
        for fault in zip(*planted.faults.values(), strict=True):
            name, of, kind, first, last, count, size = fault
            if of == variable:
                levels = clean.offsets[row[name]] + np.arange(first, last + 1)
                listed[levels] = KINDS.index(kind) + 1
                assert last < clean.row_size[row[name]] and count == len(levels)
                assert size == np.abs(after - before)[levels].max()
        np.testing.assert_array_equal(planted.kinds[variable], listed)
        np.testing.assert_array_equal(after[listed == 0], before[listed == 0])
        np.testing.assert_array_equal(planted.profiles[f"{variable}_expert_flag"] == 4, listed > 0)
        assert not (clean[f"{variable}_expert_flag"] == 4).any()


@pytest.mark.parametrize(("variable", "least", "greatest"), [("temperature", 0.3, 5), ("salinity", 0.05, 1)])
@pytest.mark.parametrize(("kind", "shortest", "longest"), [("spike", 1, 1), ("burst", 3, 8), ("offset", 3, 10)])
def test_sizes_and_lengths(clean, variable, least, greatest, kind, shortest, longest):
    planted = plant_faults(clean, {kind: 1.0}, variables=[variable])
    error = np.abs(planted.profiles[variable] - clean[variable])[planted.altered(variable)]
    assert least - 0.006 < error.min() < 1.1 * least and 0.8 * greatest < error.max() < greatest + 0.006
    assert (planted.faults["n_levels"].min(), planted.faults["n_levels"].max()) == (shortest, longest)
    assert planted.faults["first_level"].min() == 1


def test_instruments_fail_in_their_own_ways(clean, planted):
    kind = np.array(["", *KINDS])[planted.kinds["temperature"]]
    temperature, is_xbt = planted.profiles["temperature"], clean.spread(clean["instrument"] == "xbt")
    assert is_xbt[np.isin(kind, ["wire_break", "surface_transient"])].all()
    assert clean.level_index[kind == "surface_transient"].max() == 2
    assert np.median(temperature[kind == "wire_break"]) == 36
    stuck = np.flatnonzero(kind == "stuck")
    np.testing.assert_array_equal(temperature[stuck], temperature[stuck - 1])
    assert not np.isin(kind, ["drift", "jump"]).any()


def test_a_named_cell_drifts_from_its_cycle_on():
    clean = float_profiles(2, 6, levels=5)
    planted = plant_faults(clean, {}, cells=[FailingCell("9000001", 4, jump=0.02, per_cycle=0.01)])
    error = (planted.profiles["salinity"] - clean["salinity"]).reshape(12, 5)
    np.testing.assert_allclose(error, np.tile([[0]] * 9 + [[0.02], [0.03], [0.04]], 5), atol=1e-5)
    assert list(planted.faults["kind"]) == ["drift"] * 3


def test_faults_do_not_depend_on_the_batch(clean, planted):
    some = np.random.default_rng(0).permutation(len(clean))[:200]
    again = plant_faults(clean.take(some), EVERY_KIND)
    for variable in VARIABLES:
        np.testing.assert_array_equal(again.profiles[variable], planted.profiles.take(some)[variable])


def test_gaps_short_profiles_and_empty_batches_are_left_as_they_are():
    values = np.where(np.arange(43) % 2, np.nan, 10.0)
    odd = Profiles.build([0, 3, 40], profile_id=["a", "b", "c"], temperature=values)
    planted = plant_faults(odd, {"offset": 1.0})
    np.testing.assert_array_equal(np.isnan(planted.profiles["temperature"]), np.isnan(values))
    assert list(planted.faults["profile_id"]) == ["c"] and "salinity" not in planted.profiles
    assert len(plant_faults(Profiles.build([])).faults["kind"]) == 0


@pytest.mark.parametrize(("rates", "message"), [({"spikes": 0.1}, "Unknown"), ({"spike": 0.6, "burst": 0.6}, "sum")])
def test_impossible_rates_are_refused(clean, rates, message):
    with pytest.raises(ValueError, match=message):
        plant_faults(clean, rates)


def test_tally_of_a_perfect_a_blind_and_a_first_level_layer(planted):
    profiles, layers = planted.profiles, {}
    for variable in VARIABLES:
        layers[f"perfect:{variable}_flag"] = np.where(planted.altered(variable), 3, 1)
        layers[f"blind:{variable}_flag"] = np.ones(profiles.n_levels, np.int8)
        layers[f"top:{variable}_flag"] = np.where(profiles.level_index == 0, 4, 1)
    flagged = profiles.assign(per_level=layers)
    corpus = MemoryCorpus([flagged.take(slice(300, None)), flagged.take(slice(300))])
    tally = count_found(corpus, planted.faults, ["perfect", "blind", "top"])
    good = [np.isfinite(profiles[name]) & ~planted.altered(name) for name in VARIABLES]
    expected = Counter(planted.faults["kind"])
    assert tally["perfect"].found == tally["perfect"].planted == expected
    assert (tally["perfect"].good_values, tally["perfect"].good_flagged) == (np.sum(good), 0)
    assert not any(tally["blind"].found.values())
    assert +Counter(tally["top"].found) == {"surface_transient": expected["surface_transient"]}
    assert tally["top"].good_flagged == np.sum(good & (profiles.level_index == 0))

    alone = profiles.assign(per_level={f"{name}_flag": layers[f"perfect:{name}_flag"] for name in VARIABLES})
    assert count_found(MemoryCorpus([alone]), planted.faults, ["only"])["only"] == tally["perfect"]
