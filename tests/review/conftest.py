import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import seaflag
from seaflag import synthetic
from tests.browser import browser, tab  # noqa: F401
from tests.review.helpers import CONFIG, open_review
from tests.stores import floats, write_argo


@pytest.fixture(scope="session")
def reviewable(tmp_path_factory):
    """Synthetic floats with planted faults, just enough of them for a fit and a climatology."""
    folder = tmp_path_factory.mktemp("reviewable")
    planted = synthetic.plant_faults(floats(24, 16, 80), {"spike": 0.25, "burst": 0.1, "offset": 0.1})
    write_argo(folder / "inputs" / "floats.nc", planted.profiles)
    seaflag.run(folder / "inputs", folder / "store.zarr", ["anomaly", "eurogoos_realtime"], config=CONFIG)
    batch = planted.profiles
    ids = seaflag.read(folder / "inputs" / "floats.nc")["profile_id"].values
    altered = {
        (name, variable): np.flatnonzero(levels).tolist()
        for variable in ("temperature", "salinity")
        for name, levels in zip(ids, np.split(planted.altered(variable), batch.offsets[1:-1]), strict=True)
    }
    last = dict(zip(ids, (batch.row_size - 1).tolist(), strict=True))
    return SimpleNamespace(store=folder / "store.zarr", profiles=batch, ids=list(ids), altered=altered, last=last)


@pytest.fixture
def store(reviewable, tmp_path):
    return shutil.copytree(reviewable.store, tmp_path / "store.zarr")


@pytest.fixture
def review(store):
    return open_review(store)
