import numpy as np
import pytest
from hypothesis import given

from seaflag.qc.procedure import load_procedure
from seaflag.qc.standard import fuzzy
from tests.qc import slow
from tests.qc.support import NAN, FlatClimatology, batches, bit, cast, each_profile, flags, run

PARAMS = load_procedure("fuzzy").steps_of("fuzzy")[0].params
SETS = [PARAMS[name] for name in ("low", "medium", "high")]


@pytest.mark.parametrize(
    ("features", "memberships", "morello", "centroid", "bisector"),
    [
        ((0, 0, 0), (1, 0, 0), 1, (0.2251, 1), (0.2222, 1)),
        ((-0.28, 0.75, 0.54), (0.9989, 0.0133, 0), 1, (0.2308, 1), (0.2222, 1)),
        ((0.1, 1, 0.6), (0.9578, 0.1103, 0), 1, (0.2667, 1), (0.2424, 1)),
        ((0, 3.5, 0.6), (0.8267, 0.2, 0), 2, (0.2935, 2), (0.2626, 1)),
        ((0.3, 0, 0), (0.6667, 0.3333, 0), 2, (0.3272, 2), (0.2929, 2)),
        ((0.64, 3.11, 1), (0.4919, 0.5367, 0), 3, (0.3669, 3), (0.3737, 3)),
        ((0, 5.5, 0), (0.6667, 0.1667, 0.5), 3, (0.5121, 3), (0.4848, 3)),
        ((6, 0, 0), (0.6667, 0, 1), 4, (0.6074, 3), (0.7374, 4)),
        ((7, 7, 5), (0, 0, 1), 4, (0.8307, 4), (0.8384, 4)),
    ],
)
def test_vectors(features, memberships, morello, centroid, bisector):
    given = {
        name: np.array([value], float)
        for name, value in zip(("spike", "climatology", "gradient"), features, strict=True)
    }

    class Supplied:
        def strangeness(self, name, variable):
            return given[name]

    assert fuzzy.memberships(given, PARAMS["knots"])[:, 0] == pytest.approx(memberships, abs=6e-5)
    assert fuzzy.morello2014(Supplied(), "temperature", knots=PARAMS["knots"]).flags == [morello]
    for method, (score, flag) in {"centroid": centroid, "bisector": bisector}.items():
        outcome = fuzzy.fuzzy(Supplied(), "temperature", **{**PARAMS, "method": method})
        assert (outcome.score[0], outcome.flags[0]) == (pytest.approx(score, abs=6e-5), flag)


@given(batches())
def test_the_shortcut_for_ordinary_levels_changes_nothing(profiles):
    features = {name: each_profile(profiles, getattr(slow, name), "temperature") for name in ("spike", "gradient")}
    judged = ~np.isnan(features["spike"])
    low, medium, high = fuzzy.memberships({name: values[judged] for name, values in features.items()}, PARAMS["knots"])
    u = np.linspace(0, 1, 100)[:, None]
    shapes = np.interp(u, SETS[0], [0, 1, 0]), np.interp(u, SETS[1], [0, 1, 0]), fuzzy.s_curve(u, *SETS[2])
    union = np.max([np.minimum(shape, cap) for shape, cap in zip(shapes, (low, medium, high), strict=True)], axis=0)
    score = run("fuzzy", profiles).per_level["temperature_score"]
    np.testing.assert_allclose(score[judged], (u * union).sum(axis=0) / union.sum(axis=0), atol=1e-6)
    assert np.isnan(score[~judged]).all()


@pytest.mark.parametrize("preset", ["fuzzy", "morello2014"])
def test_without_a_climatology_the_other_features_decide_and_it_says_so(preset):
    profile = cast(temperature=[10, 10, 10, 13.5, 10])
    verdicts = run(preset, profile)
    assert bit(verdicts, "temperature", "tested", preset).tolist() == [False, True, True, True, False]
    assert verdicts.per_level["temperature_flag"][[0, 1, 3]].tolist() == [0, 1, 3]
    assert verdicts.notes == [f"{preset}: values with no climatology were judged by the other features."]
    assert verdicts.untested["climatology: there is no climatology"] == 5
    assert run(preset, profile, climatology=FlatClimatology(10, 1, 9)).notes == []
    assert flags(preset, profile, knots=PARAMS["knots"]) == [0] * 5


def test_dips_count_like_peaks_and_a_last_knot_in_decimals_saturates():
    knots = {"spike": [0.05, 0.15, 0.5, 0.9]}
    for peak in (35.9, 34.1, 36.2 - 0.3):
        assert flags("morello2014", cast(salinity=[35, peak, 35, NAN]), "salinity", knots=knots) == [0, 4, 0, 9]
