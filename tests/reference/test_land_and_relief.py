import tracemalloc
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from seaflag.errors import UsageError
from seaflag.profiles import Profiles
from seaflag.readers import read_source
from seaflag.readers.base import ReadOptions, local_source
from seaflag.reference import ReferenceOptions, describe_references, land_image, load_references
from seaflag.reference.land import MASK_FILE, is_land
from tools.make_land_mask import make_masks

FERRET = Path("/usr/share/ferret-vis/data")
needs_ferret = pytest.mark.skipif(not FERRET.is_dir(), reason="needs Debian's package ferret-datasets")

LAND = {
    "Sahara": (23, 10), "Paris": (48.85, 2.35), "Madrid": (40.4, -3.7), "Kansas": (38.5, -98),
    "Kansas, 0-360": (38.5, 262), "Alice Springs": (-23.7, 133.9), "Amazon forest": (-6, -63), "Deccan": (18, 77),
    "Antananarivo": (-18.9, 47.5), "Borneo": (1, 114), "Summit of Greenland": (72.6, -38.5), "South Pole": (-90, 0),
    "Chukotka": (67.3, 180), "Chukotka from the east": (67.3, -180), "Moscow": (55.75, 37.6),
}  # fmt: skip
WATER = {
    "Null Island": (0, 0), "North Pole": (90, 0), "Date line": (0, 180), "Sognefjord": (61.15, 6.6),
    "Scoresby Sund": (71.1, -27), "Kangerlussuaq": (66.9, -51), "Baker Channel": (-47.9, -73.8),
    "Bute Inlet": (50.8, -124.9), "Doubtful Sound": (-45.4, 167.1), "Chesapeake Bay": (39.3, -76.2),
    "Bosporus": (41.1, 29.06), "Elbe": (53.55, 9.8), "Lake Superior": (47.7, -87.5), "Lake Erie": (42.2, -81.2),
    "Lake Victoria": (-1, 33), "Lake Baikal": (53.3, 108), "Lake Tanganyika": (-6, 29.5), "Caspian Sea": (42, 50.5),
    "Ross Ice Shelf": (-82.4, -168.6), "Ronne Ice Shelf": (-79, -60), "Amery Ice Shelf": (-72.5, 68.5),
    "Pine Island Glacier": (-75.2, -100), "Fimbul Ice Shelf": (-70.9, 0), "no position": (np.nan, np.nan),
    "fill value": (-99.999, -999.999), "beyond the pole": (-91, 0), "infinite": (20, np.inf),
}  # fmt: skip


def test_known_places():
    places = LAND | WATER
    found = is_land(*np.transpose(list(places.values())))
    assert {name for name, on_land in zip(places, found, strict=True) if on_land} == set(LAND)


def test_the_image_is_the_right_way_round():
    image = land_image()
    weights = np.cos(np.radians(np.arange(-89.875, 90, 0.25)))
    assert np.average(image.mean(axis=1), weights=weights) == pytest.approx(0.29, abs=0.01)
    assert image[(23 + 90) * 4, (10 + 180) * 4] and not image[(-23 + 90) * 4, (10 + 180) * 4]


def test_of_the_real_casts_only_two_deep_xbts_inside_sweden_are_on_land(real_data):
    paths = [
        *(real_data / "wod").rglob("*.*"),
        *(real_data / "seabird").iterdir(),
        *real_data.glob("argo/gdac/**/*_prof.nc"),
    ]
    items = [item for path in paths if path.is_file() for item in read_source(local_source(path), ReadOptions())]
    casts = Profiles.concat([item for item in items if isinstance(item, Profiles)])
    assert len(casts) > 50_000
    assert set(casts["profile_id"][is_land(casts["latitude"], casts["longitude"])]) == {"wod:2057474", "wod:2057507"}


@needs_ferret
def test_the_mask_is_what_its_script_makes():
    with np.load(MASK_FILE) as shipped:
        for name, bits in make_masks(FERRET / "etopo5.cdf").items():
            assert np.array_equal(shipped[name], bits)


def relief(path):
    return load_references(ReferenceOptions(relief=path)).relief


@needs_ferret
@pytest.mark.parametrize("name", ["etopo5.cdf", "etopo20.cdf", "etopo60.cdf"])
def test_real_relief_agrees_with_scipy(name):
    with netCDF4.Dataset(FERRET / name) as dataset:
        heights = dataset["ROSE"][:].filled(np.nan)
        rows, columns = (dataset[axis][:].data for axis in dataset["ROSE"].dimensions)
    if name != "etopo20.cdf":  # which repeats its first column itself
        heights, columns = np.hstack([heights, heights[:, :1]]), np.append(columns, columns[0] + 360)
    rng = np.random.default_rng(0)
    latitude = np.array([*rng.uniform(-90, 90, 300), 90, -90, 10, 10, 10, 10, rows[40]])
    longitude = np.array([*rng.uniform(-180, 180, 300), 5, 5, 180, -180, -0.01, 20.1, columns[40]])
    points = (latitude.clip(rows[0], rows[-1]), columns[0] + (longitude - columns[0]) % 360)
    found = relief(FERRET / name).elevation(latitude, longitude)
    np.testing.assert_allclose(found, RegularGridInterpolator((rows, columns), heights)(points), atol=0.01)
    assert found[-1] == heights[40, 40]


def create_relief(path, latitude, longitude, file_format="NETCDF4", **options):
    dataset = netCDF4.Dataset(path, "w", format=file_format)
    for name, values, units in (("lat", latitude, "degrees_north"), ("lon", longitude, "degrees_east")):
        dataset.createDimension(name, len(values))
        dataset.createVariable(name, "f8", (name,))[:] = values
        dataset[name].units = units
    dataset.createVariable("elevation", "i2", ("lat", "lon"), **options)
    return dataset


def test_a_grid_of_gebcos_size_is_never_loaded(tmp_path):
    axes = ((np.arange(43200) + 0.5) / 240 - 90, (np.arange(86400) + 0.5) / 240 - 180)
    with create_relief(tmp_path / "gebco.nc", *axes, chunksizes=(64, 64)) as dataset:
        dataset["elevation"][21599:21601, 0] = -4000
        dataset["elevation"][21599:21601, -1] = -5000
    tracemalloc.start()
    found = relief(tmp_path / "gebco.nc").elevation(np.array([0, 0, 80, np.nan]), np.array([180, -180, 0, 0]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found, [-4500, -4500, np.nan, np.nan])
    assert peak < 20e6


def test_a_regional_grid_from_north_to_south_across_the_date_line(tmp_path):
    with create_relief(tmp_path / "fiji.nc", [-10, -11, -12], [179, 180, 181]) as dataset:
        dataset["elevation"][:] = [[1, 2, 3], [11, 12, 13], [21, 22, 23]]
        dataset["elevation"].positive = "down"
    places = [(-10.5, 179), (-12, -179.5), (-9.6, 178.6), (-9, 180), (-11, 178), (-11, -178), (-11, 0)]
    found = relief(tmp_path / "fiji.nc").elevation(*np.transpose(places))
    np.testing.assert_allclose(found, [-6, -22.5, -1, np.nan, np.nan, np.nan, np.nan])


def test_a_truncated_relief_is_refused_and_not_read_as_sea_level(tmp_path):
    path = tmp_path / "cut.nc"
    with create_relief(path, np.arange(50), np.arange(50), "NETCDF3_CLASSIC") as dataset:
        dataset["elevation"][:] = -100
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(UsageError, match=r"cut\.nc: it is truncated"):
        describe_references(ReferenceOptions(relief=path))


@needs_ferret
@pytest.mark.parametrize(("name", "message"), [("levitus_climatology.cdf", "as a relief grid"), ("", "Name one")])
def test_other_files_are_refused_as_relief(name, message):
    with pytest.raises(UsageError, match=message):
        describe_references(ReferenceOptions(relief=FERRET / name))
