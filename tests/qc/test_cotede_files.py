import json

import pytest

import seaflag.learn.models  # noqa: F401 (registers the learned tests)
from seaflag.errors import UsageError
from seaflag.qc.procedure import load_procedure
from tests.peers import cotede_preset_path, import_cotede
from tests.qc.support import cast, column, failed, run

PRESETS = sorted(path.stem for path in cotede_preset_path("argo").parent.glob("*.json"))


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "old.json").write_text(content if isinstance(content, str) else json.dumps(content))
        return load_procedure(tmp_path / "old.json")

    return load


def of_temperature(**tests):
    return {"revision": "0.22", "variables": {"sea_water_temperature": tests}}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", PRESETS)
def test_cotedes_own_presets_run_the_same_at_both_revisions(name, load):
    shipped = load_procedure(cotede_preset_path(name))
    assert load(import_cotede().utils.load_cfg(name)).digest == shipped.digest
    temperature = [20, 19.9, 19.8, 19.7, 19.6, 33, 19.4, 19.3, 19.2, 19.1, 19]
    result = column(run(shipped, cast(temperature=temperature, latitude=0, longitude=-30)), "temperature_flag")
    assert result[5] in (3, 4)


@pytest.mark.parametrize(
    ("theirs", "ours", "tests"),
    [
        ("gtspp", "gtspp", {"profile_envelop": "profile_envelope", "spike": "spike", "woa_normbias": "climatology"}),
        ("eurogoos", "eurogoos", {"spike_depthconditional": "spike", "gradient_depthconditional": "gradient"}),
        ("morello2014", "morello2014", {name: name for name in ("morello2014", "spike", "gradient")}),
        ("fuzzylogic", "fuzzy", {"fuzzylogic": "fuzzy", "gradient": "gradient", "woa_normbias": "climatology"}),
    ],
)
def test_our_presets_hold_cotedes_numbers(theirs, ours, tests):
    converted, preset = (load_procedure(given).to_json()["tests"] for given in (cotede_preset_path(theirs), ours))
    for their_name, our_name in tests.items():
        for variable in ("temperature", "salinity"):
            assert converted[their_name][variable] | {"method": ""} == preset[our_name][variable] | {"method": ""}


def test_regions_flags_and_common_tests_carry_over(load):
    region = {"name": "box", "region": "POLYGON ((10 0, 20 0, 20 5, 10 5, 10 0))", "minval": 0, "maxval": 9}
    config = of_temperature(
        regional_range={"regions": [region]},
        soft={"procedure": "GlobalRange", "minval": 6, "maxval": 30, "flag_bad": 3},
    )
    procedure = load({**config, "common": {"valid_datetime": None}})
    assert column(
        run(procedure, cast(temperature=[5, 8, 10], latitude=2, longitude=15)), "temperature_flag"
    ).tolist() == [3, 1, 4]
    assert failed(run(procedure, cast(temperature=[8], time="2999-01-01")), "temperature", "bad_time") == [0]


def test_inheritance_and_the_oldest_layout(load):
    tests = load({"inherit": "gtspp_realtime", "TEMP": {"gradient": 2}}).to_json()["tests"]
    assert (tests["gradient"]["temperature"]["limit"], tests["gradient"]["salinity"]["limit"]) == (2, 5)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (of_temperature(pstep=None, rate_of_change={"threshold": 1, "sd_scale": True}), ["pstep", "sd_scale"]),
        (of_temperature(spike={}), ["temperature.spike", "'threshold' is needed"]),
        (of_temperature(profile_envelop={"layers": 3}), ["profile_envelop", "revision 0.22"]),
        (of_temperature(spike={"threshold": -1}), ["spike", "greater than or equal to 0"]),
        (of_temperature(global_range={"minval": None, "maxval": 40}), ["global_range", "revision 0.22"]),
        ({"revision": "0.3", "variables": {}}, ["up to 0.22"]),
        ({"variables": {"sea_water_temprature": {}}}, ["Did you mean 'sea_water_temperature'?"]),
        ({"inherit": "old"}, ["circle"]),
        ({"inherit": "lost"}, ["lost.json"]),
        ('{"revision": "0.22",\n}', ["line 2"]),
    ],
)
def test_what_cannot_carry_over_is_named(load, content, words):
    with pytest.raises(UsageError) as refusal:
        load(content)
    assert [word for word in ["old.json", *words] if word not in str(refusal.value)] == []
