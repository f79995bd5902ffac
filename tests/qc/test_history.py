import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from seaflag.columns import Direction
from seaflag.profiles import Profiles
from tests.qc.support import NAN, bit, cast, column, flags, run, run_batches

PRESSURE = np.arange(10.0, 2001, 30)


def cycle(number, *, warmer=0.0, saltier=0.0, seed=None, levels=slice(None), **columns):
    """A smooth profile that differs a little from cycle to cycle, unless two share a seed."""
    wobble = np.random.default_rng(number if seed is None else seed).uniform(-0.2, 0.2) * np.cos(PRESSURE / 900)
    columns = {
        "temperature": (3 + 20 * np.exp(-PRESSURE / 500) + wobble + warmer)[levels],
        "salinity": (34.5 + PRESSURE / 5000 + wobble / 10 + saltier)[levels],
        "time": np.datetime64("2020-01-01") + 10 * number,
        "latitude": -30, "longitude": 60, "platform": "1900001", "instrument": "float", "direction": Direction.UP,
        **columns,
    }  # fmt: skip
    return cast(
        profile_id=repr((number, columns["platform"], columns["direction"])),
        cycle=number,
        pressure=PRESSURE[levels],
        **columns,
    )


def outcome(cycles, variable, test):
    """For each profile: 0 not tested, 1 passed, 2 failed."""
    profiles = Profiles.concat(cycles)
    verdicts = run("argo", profiles)
    marks = bit(verdicts, variable, "tested", test).astype(int) + bit(verdicts, variable, "failed", test)
    return (marks if variable == "position" else profiles.gather(np.maximum, marks, 0)).tolist()


def speeds(longitudes):
    return outcome([cycle(n, longitude=east) for n, east in enumerate(longitudes)], "position", "impossible_speed")


def test_speed_blames_the_position_that_is_off():
    assert speeds([60, 61, 100, 62, 63]) == [1, 1, 2, 1, 1]
    assert speeds([100, 61, 62, 63, 20]) == [2, 1, 1, 1, 2]
    assert speeds([60, 100, 61]) == [1, 2, 1]
    assert speeds([60, 100]) == [0, 0]
    assert speeds([60]) == [0]
    assert speeds([179, -179, 179.5]) == [1, 1, 1]
    assert speeds([60, 61, NAN, 130, 62]) == [1, 1, 0, 2, 1]


def test_speed_limit_is_three_metres_a_second_on_the_sphere():
    reach = np.degrees(3 * 864_000 / 6_371_000)
    for north, expected in ((reach - 0.001, 1), (reach + 0.001, 2)):
        cycles = [cycle(0, latitude=0), cycle(1, latitude=north), cycle(2, latitude=0)]
        assert outcome(cycles, "position", "impossible_speed")[1] == expected


def test_profiles_of_one_instant_share_their_legs_and_bad_dates_are_skipped():
    cycles = [cycle(0), cycle(1, longitude=100), cycle(1, longitude=100, index_in_cycle=1), cycle(2)]
    cycles.append(cycle(3, time="1990-01-01"))
    assert outcome(cycles, "position", "impossible_speed") == [1, 2, 2, 1, 0]


def test_ships_are_not_held_to_a_floats_rules_but_can_have_a_jump_limit():
    stations = [cycle(n, instrument="ctd", longitude=east, warmer=2 * n) for n, east in enumerate([60, 100, 101])]
    assert (
        outcome(stations, "position", "impossible_speed") == outcome(stations, "temperature", "sensor_drift") == [0] * 3
    )
    assert flags("position_jump", Profiles.concat(stations), "position", limit=200_000) == [0, 3, 1]


def test_drift_is_measured_from_the_last_good_profile():
    cycles = [cycle(n, saltier=offset) for n, offset in enumerate([0, 0.4, 1.0, 1.0, 0.3])]
    assert outcome(cycles, "salinity", "sensor_drift") == [0, 1, 2, 2, 1]
    assert outcome(cycles, "temperature", "sensor_drift") == [0, 1, 1, 1, 1]
    assert set(run("argo", Profiles.concat(cycles)).per_level["salinity_flag"].reshape(5, -1)[2]) == {3}


def test_drift_compares_like_with_like():
    cycles = [cycle(0), cycle(1, warmer=2, direction=Direction.DOWN), cycle(2, warmer=2, platform="1900002")]
    cycles += [cycle(3, warmer=2, index_in_cycle=1), cycle(4, levels=slice(20))]
    assert outcome(cycles, "temperature", "sensor_drift") == [0] * 5


def test_drift_ignores_values_that_earlier_tests_rejected():
    spiked = cycle(1)["temperature"].copy()
    spiked[-2] = 99
    assert outcome([cycle(0), cycle(1, temperature=spiked)], "temperature", "sensor_drift") == [0, 1]


def test_frozen_needs_both_variables_unless_there_is_no_salinity():
    cycles = [cycle(0), cycle(1, seed=0), cycle(2, seed=0, saltier=0.01), cycle(3), cycle(4, seed=3, salinity=NAN)]
    assert outcome(cycles, "temperature", "frozen_profile") == [0, 2, 1, 1, 2]
    assert outcome(cycles, "salinity", "frozen_profile") == [0, 2, 1, 1, 0]


@given(st.permutations(range(8)), st.integers(1, 8))
def test_order_and_partitions_change_nothing(order, size):
    cycles = [
        cycle(0),
        cycle(1, seed=0),
        cycle(2, longitude=120),
        cycle(3, saltier=1),
        cycle(4),
        cycle(4, index_in_cycle=1),
    ]
    cycles += [cycle(n, platform="1900002", warmer=2 * n) for n in (0, 1)]
    whole = run("argo", Profiles.concat(cycles))
    parts = run_batches(
        "argo", [Profiles.concat([cycles[i] for i in order[at : at + size]]) for at in range(0, 8, size)]
    )
    for name in ("position_failed", "temperature_failed", "salinity_failed", "salinity_tested"):
        shuffled = np.concatenate([column(part, name) for part in parts]).reshape(8, -1)
        assert shuffled.any()
        np.testing.assert_array_equal(shuffled, column(whole, name).reshape(8, -1)[list(order)])
