"""Write profiles as World Ocean Database netCDF. Shares no code with the readers, so it can test them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from seaflag.profiles import Profiles
from seaflag.synthetic import wod_casts

_MISSING = -1e10
_UNDECLARED_FILL = 9.96921e36  # what WOD leaves in `GMT_time`
_TEXT_WIDTH = 40
_TITLE = "Synthetic casts in the layout of the World Ocean Database, written by seaflag. These are not observations."
_UNITS = {
    "time": "days since 1770-01-01 00:00:00 UTC",
    "lat": "degrees_north",
    "lon": "degrees_east",
    "z": "m",
    "Temperature": "degree_C",
    "Pressure": "dbar",
}


def write_wod_ragged(path: str | Path, profiles: Profiles | Iterable[Profiles]) -> Path:
    """Write a contiguous ragged netCDF-4 file. Batches are appended in turn, so memory holds only one."""
    with _create(Path(path), "NETCDF4") as dataset:
        dataset.createDimension("casts", None)
        dataset.createDimension("strnlensmall", _TEXT_WIDTH)
        for batch in [profiles] if isinstance(profiles, Profiles) else profiles:
            _append(dataset, batch)
    return Path(path)


def _append(dataset: Any, batch: Profiles) -> None:
    per_cast = _per_cast(batch)
    for variable, held in {"depth": np.ones(len(batch), bool), **wod_casts.measured(batch)}.items():
        name = _name(variable)
        if variable != "depth" and not held.any():
            continue
        per_cast[f"{name}_row_size"] = np.where(held, batch.row_size, 0).astype(np.int32)
        if variable != "depth":
            per_cast[f"{name}_WODprofileflag"] = np.maximum(batch[f"{variable}_source_profile_flag"], 0)
        if f"{name}_obs" not in dataset.dimensions:
            dataset.createDimension(f"{name}_obs", None)
        _extend(dataset, f"{name}_obs", _per_level(batch.take(held), variable, np.int8))
    for name, earlier in dataset.variables.items():
        if earlier.dimensions == ("casts",):
            per_cast.setdefault(name, np.zeros(len(batch), earlier.dtype))
    _extend(dataset, "casts", per_cast)


def _extend(dataset: Any, dimension: str, columns: dict[str, np.ndarray]) -> None:
    start = len(dataset.dimensions[dimension])
    for name, values in columns.items():
        if name not in dataset.variables:
            # Unwritten rows read as the fill value, so the casts before a variable's first have size 0.
            fill = (
                0 if name.endswith("_row_size") else _MISSING if name in (*_UNITS, "Salinity", "Bottom_Depth") else None
            )
            dimensions = (dimension, "strnlensmall")[: values.ndim]
            chunks = (4096 if dimension == "casts" else 65536, _TEXT_WIDTH)[: values.ndim]
            _define(dataset, name, values, dimensions, fill_value=fill, chunksizes=chunks, chunk_cache=2**20)
        dataset[name][start : start + len(values)] = values


def write_wod_casts(folder: str | Path, profiles: Profiles) -> list[Path]:
    """Write a single-cast netCDF-3 file for each profile, named as WOD names them."""
    paths = [Path(folder, f"wod_{number:09d}O.nc") for number in wod_casts.cast_numbers(profiles)]
    for index, path in enumerate(paths):
        cast = profiles.take(slice(index, index + 1))
        with _create(path, "NETCDF3_CLASSIC") as dataset:
            dataset.createDimension("z", cast.n_levels)
            dataset.createDimension("strnlen", _TEXT_WIDTH)
            for name, (value,) in _per_cast(cast).items():
                if not _is_absent(value):
                    _define(dataset, name, value, ("strnlen",)[: value.ndim])[...] = value
            for variable in ["depth", *(name for name, held in wod_casts.measured(cast).items() if held[0])]:
                for name, values in _per_level(cast, variable, np.int16).items():
                    _define(dataset, name, values, ("z",))[:] = values
    return paths


def _is_absent(value: np.ndarray) -> bool:
    if value.dtype.kind == "S":
        return not value[0]
    return bool(value in np.array([_MISSING, _UNDECLARED_FILL] if value.dtype.kind == "f" else [-99999], value.dtype))


def _create(path: Path, file_format: Any) -> Any:
    import netCDF4

    path.parent.mkdir(parents=True, exist_ok=True)
    dataset = netCDF4.Dataset(path, "w", format=file_format)
    dataset.setncatts({"title": _TITLE, "featureType": "Profile", "Conventions": "CF-1.6"})
    return dataset


def _define(dataset: Any, name: str, values: np.ndarray, dimensions: tuple[str, ...], **options: Any) -> Any:
    variable = dataset.createVariable(name, values.dtype, dimensions, **options)
    variable.set_auto_maskandscale(False)
    if name in _UNITS:
        variable.units = _UNITS[name]
    return variable


def _name(variable: str) -> str:
    return {"depth": "z", "ph": "pH"}.get(variable, variable.capitalize())


def _filled(values: np.ndarray, dtype: type = np.float32, fill: float = _MISSING) -> np.ndarray:
    return np.where(np.isnan(values), fill, values).astype(dtype)


def _characters(texts: Iterable[str]) -> np.ndarray:
    return np.array(list(texts), f"S{_TEXT_WIDTH}").view("S1").reshape(-1, _TEXT_WIDTH)


def _per_cast(profiles: Profiles) -> dict[str, np.ndarray]:
    date, hour = wod_casts.dates(profiles)
    return {
        "wod_unique_cast": np.array(wod_casts.cast_numbers(profiles), np.int32),
        "lat": _filled(profiles["latitude"]),
        "lon": _filled(profiles["longitude"]),
        "time": _filled((profiles["time"] - np.datetime64("1770-01-01")) / np.timedelta64(1, "D"), np.float64),
        "date": date.astype(np.int32),
        "GMT_time": _filled(hour, fill=_UNDECLARED_FILL),
        "Bottom_Depth": _filled(profiles["bottom_depth"]),
        "WMO_ID": np.array([number or -99999 for number in wod_casts.wmo_numbers(profiles)], np.int32),
        "dataset": _characters(name for _, name in wod_casts.probes(profiles)),
        "WOD_cruise_identifier": _characters(
            f"{country}{number:06d}" for country, number in wod_casts.cruises(profiles)
        ),
        "originators_cruise_identifier": _characters(["SYNTHETIC"] * len(profiles)),
        "origflagset": _characters(np.where(wod_casts.has_verdicts(profiles), "GTSPP", "")),
    }


def _per_level(profiles: Profiles, variable: str, flag_type: type) -> dict[str, np.ndarray]:
    name = _name(variable)
    wod_flag, originator_flag = wod_casts.level_flags(profiles, variable)
    return {
        name: _filled(profiles[variable]),
        f"{name}_WODflag": wod_flag.astype(flag_type),
        f"{name}_origflag": originator_flag.astype(flag_type),
    }
