import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seaflag.qc.standard import medd
from tests.qc import slow
from tests.qc.support import NAN, batches, bit, cast, column, flags, run

BURST = [20, 19.8, 19.6, 19.4, 19.2, 23, 18.8, 18.6, 18.4, 18.2, 18, 17.8]


def assert_equals_slow_twin(profiles):
    verdicts = run({"tests": {"medd": {}}}, profiles)
    ours = np.array([column(verdicts, f"{name}_flag") for name in ("temperature", "salinity")]) % 9
    for index in range(len(profiles)):
        levels = slice(*profiles.offsets[index : index + 2])
        columns = (profiles[name][levels].astype(float) for name in ("temperature", "salinity", "pressure"))
        expected = slow.medd(*columns, profiles["latitude"][index], profiles["longitude"][index])
        np.testing.assert_array_equal(ours[:, levels], expected)
    return int((ours == 4).sum())


def test_vector():
    assert flags("medd", cast(temperature=BURST, latitude=30)) == [1] * 5 + [4] + [1] * 6
    pressure = 10.0 * np.arange(1, 13)
    middle = medd.medians(np.array(BURST), pressure, np.array([0, 12]), medd.TEMPERATURE)
    assert middle[5] == 19.2
    assert medd.band(pressure, middle, 5, 4.0, 0.22 * 4) == pytest.approx((16.9895, 20.8323), abs=1e-4)


def test_under_six_levels_are_not_judged():
    assert flags("medd", cast(temperature=[*BURST[1:6], NAN])) == [0] * 5 + [9]


def test_a_spike_that_salinity_compensates_is_excused():
    salinity = np.full(12, 35.0)
    assert flags("medd", cast(temperature=BURST, salinity=salinity))[5] == 4
    salinity[5] = 36.42
    assert flags("medd", cast(temperature=BURST, salinity=salinity))[5] == 1


@given(batches(longest=70), st.sampled_from([0.05, 0.3, 1]), st.booleans())
def test_equals_the_slow_twin(profiles, squeeze, salty):
    changed = {"pressure": profiles["pressure"] * np.float32(squeeze)}
    assert_equals_slow_twin(
        profiles.assign(per_level=changed if salty else {**changed, "salinity": changed["pressure"] * NAN})
    )


def test_equals_the_slow_twin_on_real_profiles_with_failures(argo):
    hit = argo.count(column(run({"tests": {"medd": {}}}, argo), "salinity_flag") == 4) > 0
    chosen = np.r_[np.flatnonzero(hit)[:4], np.flatnonzero(argo.row_size < 150)[:6]]
    assert assert_equals_slow_twin(argo.take(chosen)) >= 4


def test_a_float_with_rejected_salinity_is_not_judged_as_one_without():
    pressure = np.arange(1000.0, 4000, 10)
    profile = cast(pressure=pressure, temperature=1 + 12 * np.exp(-pressure / 1000), salinity=0.0, latitude=-50)
    verdicts = run("argo", profile)
    assert not bit(verdicts, "temperature", "tested", "medd").any()
    assert set(column(verdicts, "temperature_flag")) == {1}
