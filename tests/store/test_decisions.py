import numpy as np
import xarray as xr

import seaflag
from seaflag.columns import DataMode
from seaflag.store import decisions
from seaflag.store.root import open_storage
from tests.stores import command, floats, tiny_run, write_argo

LAYER = "eurogoos_realtime"


def decide(store, row, verdict, start, stop):
    dataset = seaflag.open(store).dataset()
    decision = decisions.Decision(
        profile_id=dataset["profile_id"].values[row],
        content_hash=f"{int(dataset['content_hash'][row]):016x}",
        variable="temperature",
        start=start,
        stop=stop,
        verdict=verdict,
    )
    decisions.record(open_storage(str(store)), [decision])
    return decision


def first_levels(store, column="temperature_flag"):
    return seaflag.open(store).dataset(LAYER)[column].values[:5].tolist()


def test_decisions_lie_over_flags_and_truth_and_can_be_undone_after_they_are_written_in(tmp_path):
    store = tmp_path / "s"
    tiny_run(write_argo(tmp_path / "a.nc", floats(1, 2, mode=DataMode.DELAYED)), store)
    bad = decide(store, 0, "bad", 1, 4)
    decide(store, 0, "doubtful", 3, 4)
    assert first_levels(store) == [1, 4, 4, 3, 1]
    assert first_levels(store, "temperature_expert_flag") == [1, 4, 4, 0, 1]
    scored = seaflag.open(store).score()["variables"]["temperature"]["layers"][LAYER]
    assert scored["counts"]["levels"]["false_good"] == 2, "a layer gets no credit for a reviewer's work"

    command("flag", "--store", store, "-p", LAYER)
    assert xr.open_zarr(store, group=f"layers/{LAYER}/2")["temperature_flag"].values[:5].tolist() == [1, 4, 4, 3, 1]
    decisions.record(open_storage(str(store)), [decisions.Undo(undoes=bad.id)])
    assert first_levels(store) == [1, 1, 1, 3, 1]


def test_a_decision_outlives_compaction_but_not_a_revision(tmp_path):
    store = tmp_path / "s"
    tiny_run(write_argo(tmp_path / "a.nc", floats(1, [1, 2])), store)
    decide(store, 0, "bad", 0, 2)
    decide(store, 1, "bad", 0, 3)
    tiny_run(write_argo(tmp_path / "b.nc", floats(1, [1], warmer=0.5), "2025-01-01"), store)
    command("compact", "--store", store)
    command("compact", "--store", store, "--output", tmp_path / "new")
    for url in (store, tmp_path / "new"):
        assert np.flatnonzero(seaflag.open(url).dataset(LAYER)["temperature_flag"] == 4).tolist() == [0, 1, 2]
        assert seaflag.open(url).info()["decisions"] == 2
