"""Running the real CoTeDe, for the parity tests and the benchmarks."""

import importlib.metadata
import importlib.util
import json
import sys
import types
from pathlib import Path

import numpy as np

COTEDE_NAMES = {"temperature": "TEMP", "salinity": "PSAL", "pressure": "PRES"}
_NEED_DOWNLOADS = ("woa_normbias", "cars_normbias")


def _package_folder(package):
    return Path(importlib.util.find_spec(package.partition(".")[0]).origin).parent


def import_cotede():
    """CoTeDe imports pkg_resources, which setuptools no longer has, so it gets a stand-in while it loads."""
    stand_in = types.ModuleType("pkg_resources")
    stand_in.DistributionNotFound = importlib.metadata.PackageNotFoundError
    stand_in.get_distribution = importlib.metadata.distribution
    stand_in.resource_string = lambda package, name: (_package_folder(package) / name).read_bytes()
    stand_in.resource_listdir = lambda package, name: [
        file.name for file in (_package_folder(package) / name).iterdir()
    ]
    sys.modules.setdefault("pkg_resources", stand_in)
    try:
        import cotede.qc
    finally:
        if sys.modules["pkg_resources"] is stand_in:
            del sys.modules["pkg_resources"]
    return cotede


def cotede_preset_path(name):
    return _package_folder("cotede") / "qc_cfg" / f"{name}.json"


def cotede_config(name):
    """One of CoTeDe's presets at revision 0.22, without the tests and features that download data."""
    config = json.loads(json.dumps(import_cotede().utils.load_cfg(name)))
    for tests in config["variables"].values():
        for table in [tests, *(test["features"] for test in tests.values() if test and "features" in test)]:
            for download in _NEED_DOWNLOADS:
                table.pop(download, None)
    return {"revision": "0.22", "variables": config["variables"]}


class CotedeProfile(dict):
    """Arrays by name, with attributes."""

    def __init__(self, arrays, attrs):
        super().__init__(arrays)
        self.attrs = attrs


def cotede_profiles(profiles):
    """Each profile of a batch that has levels, as CoTeDe takes it."""
    columns = {theirs: profiles[ours].astype(np.float64) for ours, theirs in COTEDE_NAMES.items()}
    for index in np.flatnonzero(profiles.row_size):
        levels = slice(*profiles.offsets[index : index + 2])
        attrs = {"LATITUDE": profiles["latitude"][index], "LONGITUDE": profiles["longitude"][index]}
        yield CotedeProfile({name: np.ma.masked_invalid(values[levels]) for name, values in columns.items()}, attrs)


def cotede_flags(profiles, config):
    """CoTeDe's flags for a batch, flat like its levels: {variable: {test or "overall": flags}}."""
    profile_qc = import_cotede().qc.ProfileQC
    results = [profile_qc(profile, cfg=config).flags for profile in cotede_profiles(profiles)]
    return {
        ours: {test: np.concatenate([flags[theirs][test] for flags in results]) for test in results[0][theirs]}
        for ours, theirs in COTEDE_NAMES.items()
        if theirs in results[0]
    }
