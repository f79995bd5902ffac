"""What other tools see of a store."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
import zarr

import seaflag
from tests.stores import TINY, command, files_in, floats, small_archive, tiny_run, write_argo


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layout")
    return tiny_run(small_archive(folder / "in"), folder / "store.zarr"), folder / "in"


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_shows_the_rows_as_they_were_read(archive, consolidated):
    opened, inputs = archive
    plain, read = xr.open_zarr(opened.url, consolidated=consolidated), seaflag.read(inputs)
    assert set(plain.dims) == {"profile", "obs"}
    assert plain.attrs["featureType"] == "profile"
    assert set(plain.variables) == set(read.variables)
    for name, variable in read.variables.items():
        np.testing.assert_array_equal(plain[name].values.astype(variable.dtype), variable.values, name)


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_shows_a_layer_with_integer_flags(archive, consolidated):
    opened, inputs = archive
    layer = xr.open_zarr(opened.url, group="layers/eurogoos_realtime/1", consolidated=consolidated)
    checked = seaflag.check(seaflag.read(inputs), "eurogoos_realtime")
    assert layer["pressure_flag"].dtype == np.int8
    assert (layer["pressure_flag"] == 0).any()
    assert (layer["temperature_flag"] == 4).any()
    assert layer["temperature_flag"].attrs["flag_values"] == [0, 1, 2, 3, 4, 9]
    assert json.loads(layer.attrs["provenance"])["procedure"]["name"] == "eurogoos_realtime"
    for name, variable in layer.variables.items():
        np.testing.assert_array_equal(variable.values, checked[name].values, name)


def test_xarray_needs_no_seaflag(archive):
    script = (
        "import sys; sys.modules['seaflag'] = None; import xarray\n"
        "print(int(xarray.open_zarr(sys.argv[1], chunks=None).row_size.sum()))"
    )
    printed = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", script, archive[0].url], capture_output=True, check=True
    )
    assert int(printed.stdout) == archive[0].info()["levels"]


def test_the_mask_of_current_rows_is_plain_zarr(tmp_path):
    tiny_run(write_argo(tmp_path / "a.nc", floats(1, 3)), tmp_path / "s")
    tiny_run(write_argo(tmp_path / "b.nc", floats(1, [2], warmer=1), "2025-01-01"), tmp_path / "s")
    rows = xr.open_zarr(tmp_path / "s")
    current = xr.open_zarr(tmp_path / "s", group=rows.attrs["current_group"])["is_current"].values
    ids = rows["profile_id"].values.tolist()
    assert len(ids) == 4
    assert current.tolist() == [name != ids[-1] for name in ids[:-1]] + [True]


def test_an_open_store_is_not_disturbed_by_later_commits(tmp_path):
    first = tiny_run(write_argo(tmp_path / "a.nc", floats(1, 3)), tmp_path / "s")
    before, plain = seaflag.read(tmp_path / "a.nc"), xr.open_zarr(tmp_path / "s")
    tiny_run(write_argo(tmp_path / "b.nc", floats(2, 9, warmer=1), "2025-01-01"), tmp_path / "s")
    np.testing.assert_array_equal(first.dataset("eurogoos_realtime")["temperature"], before["temperature"])
    np.testing.assert_array_equal(plain["temperature"], before["temperature"])


def test_a_layer_that_lags_says_not_written(tmp_path):
    tiny_run(write_argo(tmp_path / "a.nc", floats([0], 3)), tmp_path / "s")
    command("ingest", write_argo(tmp_path / "b.nc", floats([1], 2)), "--store", tmp_path / "s")
    dataset = seaflag.open(tmp_path / "s").dataset("eurogoos_realtime")
    flagged = int(dataset["row_size"][:3].sum())
    assert (dataset["temperature_flag"][:flagged] > 0).all()
    assert (dataset["temperature_flag"][flagged:] == -1).all()
    assert dataset["position_flag"].values.tolist() == [1, 1, 1, -1, -1]


def test_the_dataset_is_lazy_and_slices_like_an_array(archive):
    dataset = seaflag.open(archive[0].url, config=TINY).dataset("eurogoos_realtime")
    assert len(dataset["temperature"].chunks[0]) > 2
    whole = dataset["temperature"].values
    for part in (slice(500, 530), slice(3, None, 7), slice(None, None, -1), slice(9, 9), -1):
        np.testing.assert_array_equal(dataset["temperature"][part], whole[part])


@pytest.mark.parametrize("stranger", ["notes.txt", "deep/er/data.bin", "zarr", "file"])
def test_a_folder_that_holds_something_else_is_refused_untouched(tmp_path, archive, stranger):
    target = tmp_path / "mine"
    if stranger == "zarr":
        zarr.create_group(target).create_array("x", data=np.arange(3))
    else:
        path = target if stranger == "file" else target / stranger
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("precious")
    before, entries = files_in(tmp_path), set(tmp_path.rglob("*"))
    for arguments in (["run", archive[1]], ["ingest", archive[1]], ["compact"], ["flag"], ["info"]):
        assert "not a seaflag store" in command(*arguments, "--store", target, expect=2).err
    assert (files_in(tmp_path), set(tmp_path.rglob("*"))) == (before, entries)


def test_a_newer_format_is_refused_by_name(tmp_path):
    tiny_run(write_argo(tmp_path / "a.nc", floats(1, 1)), tmp_path / "s")
    root = json.loads((tmp_path / "s/zarr.json").read_text())
    root["attributes"]["seaflag_format_version"] = 99
    (tmp_path / "s/zarr.json").write_text(json.dumps(root))
    assert "format version 99" in command("run", tmp_path / "a.nc", "--store", tmp_path / "s", expect=1).err


def test_other_file_systems_need_the_word_that_there_is_one_writer(tmp_path):
    file, url = write_argo(tmp_path / "a.nc", floats(1, 2)), f"memory://{tmp_path.name}"
    with pytest.raises(seaflag.UsageError, match="single_writer"):
        tiny_run(file, url)
    tiny_run(file, url, store_options={"single_writer": True})
    np.testing.assert_array_equal(seaflag.open(url).dataset()["salinity"], seaflag.read(file)["salinity"])
