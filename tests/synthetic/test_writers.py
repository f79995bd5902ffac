import gzip

import netCDF4
import numpy as np
import pytest
from wodpy import wod

from seaflag import synthetic
from seaflag.columns import DataMode, Sampling
from seaflag.profiles import Profiles
from seaflag.readers import read_source
from seaflag.readers.base import ReadOptions, SetAside, SideTable, local_source


@pytest.fixture(scope="module")
def casts():
    """XBT, CTD, XBT, with faults, a missing value, and values below zero."""
    batches = [
        synthetic.cruise_profiles([number], 4, instrument=instrument, levels=20)
        for number, instrument in enumerate(["xbt", "ctd", "xbt"])
    ]
    profiles = synthetic.plant_faults(Profiles.concat(batches), {"spike": 0.5}).profiles
    profiles["temperature"][[3, 4, 5, 6]] = np.nan, -0.05, 0, -1.82
    profiles["temperature_expert_flag"][3] = 0
    return profiles


@pytest.fixture(scope="module")
def floats():
    return synthetic.plant_faults(synthetic.float_profiles(2, 3, levels=40), {"burst": 1.0}).profiles


def read_items(paths):
    return [item for path in paths for item in read_source(local_source(path), ReadOptions())]


def assert_read_back(paths, profiles):
    items = read_items(paths)
    assert not [item for item in items if isinstance(item, SetAside)]
    read = Profiles.concat([item for item in items if isinstance(item, Profiles)])
    read, profiles = (batch.take(np.argsort(batch["profile_id"])) for batch in (read, profiles))
    for name in ("profile_id", "instrument", "time", "row_size", "pressure", "depth", "temperature", "salinity"):
        np.testing.assert_array_equal(read[name], profiles[name], name)
    for name in ("temperature_expert_flag", "salinity_expert_flag", "data_mode", "cycle"):
        np.testing.assert_array_equal(read[name], profiles[name], name)
    for name in ("latitude", "longitude"):
        np.testing.assert_allclose(read[name], profiles[name], atol=1e-5)


@pytest.mark.parametrize("version", "ABCQ")
def test_wodpy_reads_what_was_written(tmp_path, casts, version):
    path = synthetic.write_wod_ascii(tmp_path / "casts.dat", casts, version=version)
    assert {len(line) for line in path.read_text().splitlines()} == {80}
    with path.open() as file:
        for index in range(len(casts)):
            cast, peer = casts.take(slice(index, index + 1)), wod.WodProfile(file)
            assert f"wod:{peer.uid()}" == cast["profile_id"][0]
            assert (peer.latitude(), peer.longitude()) == (cast["latitude"][0], cast["longitude"][0])
            assert abs(np.datetime64(peer.datetime(), "s") - cast["time"][0]) <= np.timedelta64(1, "s")
            assert peer.probe_type() == {"xbt": 2, "ctd": 4}[cast["instrument"][0]]
            assert (peer.originator_flag_type(), peer.originator_cruise()) == (3, "SYNTHETIC")
            for name, values in (("depth", peer.z()), ("temperature", peer.t()), ("salinity", peer.s())):
                np.testing.assert_array_equal(values.filled(np.nan).astype(np.float32), cast[name])
            np.testing.assert_array_equal(peer.t_level_qc(originator=True).filled(0), cast["temperature_expert_flag"])
        assert file.read() == ""


@pytest.mark.parametrize(("version", "newline"), [("A", "\n"), ("B", "\r\n"), ("C", "\r\n"), ("Q", "\n")])
def test_wod_ascii_round_trip(tmp_path, casts, version, newline):
    halves = [casts.take(slice(5)), casts.take(slice(5, None))]
    path = synthetic.write_wod_ascii(tmp_path / "casts.gz", halves, version=version, newline=newline)
    assert gzip.decompress(path.read_bytes()) == b"".join(synthetic.wod_records(casts, version, newline))
    assert_read_back([path], casts)


def test_old_standard_level_casts_store_no_depths(tmp_path, casts):
    columns = {"profile_id": "wod:1", "instrument": "ctd", "time": "1990-05-06T12:00", "latitude": 1, "longitude": -2}
    cast = Profiles.build([3], depth=[0, 10, 20], temperature=[9, 8, 7], sampling=Sampling.STANDARD_LEVELS, **columns)
    (record,) = synthetic.wod_records(cast, "B", "")
    assert record.rstrip().endswith(b"0" + b"443900000" + b"443800000" + b"443700000")
    assert_read_back([synthetic.write_wod_ascii(tmp_path / "standard", cast, version="B")], cast)
    with pytest.raises(ValueError, match="standard depths"):
        synthetic.wod_records(cast.assign(per_level={"depth": np.float32([0, 5, 10])}), "B")


def test_ragged_file_grows_by_batches_that_have_different_variables(tmp_path, casts):
    path = synthetic.write_wod_ragged(tmp_path / "ragged.nc", (casts.take(slice(i, i + 4)) for i in (0, 4, 8)))
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        np.testing.assert_array_equal(dataset["Salinity_row_size"][:], casts.row_size * (casts["instrument"] == "ctd"))
        np.testing.assert_array_equal(dataset["Salinity"][:], casts.take(slice(4, 8))["salinity"])
        assert dataset["Temperature"][3] == np.float32(-1e10) and "Synthetic" in dataset.title
    assert_read_back([path], casts)


def test_single_cast_files(tmp_path, casts):
    paths = synthetic.write_wod_casts(tmp_path, casts)
    with netCDF4.Dataset(paths[0]) as dataset:
        assert paths[0].name == "wod_900000000O.nc" and dataset["lat"].shape == ()
        assert not {"Salinity", "WMO_ID", "Bottom_Depth"} & set(dataset.variables)
    assert_read_back(paths, casts)


@pytest.mark.parametrize(
    ("layout", "first"),
    [
        ("cycle", "dac/aoml/9000000/profiles/D9000000_001.nc"),
        ("float", "dac/aoml/9000000/9000000_prof.nc"),
        ("daily", "geo/*_ocean/2020/01/202001??_prof.nc"),
    ],
)
def test_argo_round_trip(tmp_path, floats, layout, first):
    paths = synthetic.write_argo_files(tmp_path, floats, layout)
    assert paths[0].match(first)
    assert_read_back(paths, floats)


def test_argo_modes_as_the_netcdf_library_sees_them(tmp_path, floats):
    modes = np.int8([DataMode.REAL_TIME, DataMode.ADJUSTED, DataMode.DELAYED] * 2)
    profiles = floats.assign(per_profile={"data_mode": modes})
    path = synthetic.write_argo_file(
        tmp_path / "a.nc", profiles, updated="2025-02-03T04:05:06", adjustments={"salinity": 0.005}
    )
    with netCDF4.Dataset(path) as dataset:
        assert dataset["DATA_MODE"][:].tobytes() == b"RADRAD" and "Synthetic" in dataset.comment
        assert dataset["DATE_UPDATE"][:].tobytes() == b"20250203040506"
        held = ~np.ma.getmaskarray(dataset["PRES"][:])
        raw, adjusted, flag = (dataset[name][:][held] for name in ("PSAL", "PSAL_ADJUSTED", "PSAL_QC"))
    mode = profiles.spread(modes)
    rejected = (mode == DataMode.DELAYED) & (profiles["salinity_expert_flag"] == 4)
    assert rejected.any()
    np.testing.assert_array_equal(raw, profiles["salinity"])
    np.testing.assert_array_equal(flag, np.where(rejected, b"4", b"1"))
    np.testing.assert_array_equal(adjusted.mask, rejected | (mode == DataMode.REAL_TIME))
    np.testing.assert_allclose((adjusted - raw).compressed(), 0.005, atol=1e-5)


def test_gdac_tree_has_its_index_missions_and_grey_list(tmp_path, floats):
    paths = synthetic.write_gdac(tmp_path, floats, grey_list=[("9000001", "PSAL", "20200110", "", 3)])
    index = (tmp_path / "ar_index_global_prof.txt").read_text().splitlines()
    assert [tmp_path / "dac" / line.split(",")[0] for line in index[9:]] == paths
    items = read_items([tmp_path / "ar_greylist.txt", tmp_path / "dac/aoml/9000001/9000001_meta.nc"])
    grey, missions = (item.table for item in items if isinstance(item, SideTable))
    assert (grey["platform"][0], grey["variable"][0], grey["flag"][0]) == ("9000001", "salinity", 3)
    assert missions["profile_pressure"][missions["mission"] == 1] == 2000


def test_demo_archive_holds_its_faults_as_expert_flags(tmp_path):
    written = synthetic.write_demo_archive(tmp_path)
    read = Profiles.concat([item for item in read_items(written.files) if isinstance(item, Profiles)])
    assert (len(set(read["profile_id"])), read.n_levels) == (written.n_profiles, written.n_levels)
    assert set(written.faults["kind"]) == set(synthetic.KINDS) - {"jump"}
    for variable in ("temperature", "salinity"):
        bad, listed = read.count(read[f"{variable}_expert_flag"] == 4), written.faults["variable"] == variable
        assert dict(zip(read["profile_id"][bad > 0], bad[bad > 0], strict=True)) == dict(
            zip(written.faults["profile_id"][listed], written.faults["n_levels"][listed], strict=True)
        )


def test_parts_of_a_big_archive_are_repeatable_and_distinct(tmp_path):
    parts = [synthetic.write_archive_part(tmp_path / "a", part, levels=8) for part in (3, 4, 5)]
    again = synthetic.write_archive_part(tmp_path / "b", 4, levels=8)
    assert again.files[0].read_bytes() == parts[1].files[0].read_bytes()
    items = read_items(path for part in parts for path in part.files)
    assert len({name for item in items for name in item["profile_id"]}) == 30_000
