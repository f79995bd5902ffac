"""Write profiles as Argo netCDF-3 files, and as a GDAC tree. Shares no code with the readers, so it can test them.

The data mode comes from the column `data_mode`. Experts' verdicts (`<variable>_expert_flag`) become the flags of
delayed-mode profiles; other profiles carry `<variable>_source_flag`, or 1.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from seaflag import flags
from seaflag.columns import DataMode, Direction
from seaflag.profiles import Profiles

DAC = "aoml"
UPDATED = "2024-01-01T00:00:00"
GreyListEntry = tuple[str, str, str, str, int]  # platform, PRES/TEMP/PSAL, start and end as YYYYMMDD or "", flag

_COMMENT = "Synthetic data written by seaflag. These are not observations."
_FILL = 99999
_PARAMETERS = {
    "pressure": ("PRES", "decibar", 0.0, 12000.0, 0.1),
    "temperature": ("TEMP", "degree_Celsius", -2.5, 40.0, 0.001),
    "salinity": ("PSAL", "psu", 2.0, 41.0, 0.001),
}


class _File:
    """A netCDF-3 file whose dimensions are made as its variables need them."""

    def __init__(self, path: Path, data_type: str, updated: str) -> None:
        from scipy.io import netcdf_file

        path.parent.mkdir(parents=True, exist_ok=True)
        self.dataset = netcdf_file(path, "w")
        self.dataset.title = f"Synthetic {data_type}"
        self.dataset.comment = _COMMENT
        self.dataset.Conventions = "Argo-3.1 CF-1.6"
        self.text("DATA_TYPE", (), data_type, 16)
        self.text("FORMAT_VERSION", (), "3.1", 4)
        self.date("DATE_CREATION", updated)
        self.date("DATE_UPDATE", updated)

    def put(self, name: str, dimensions: tuple[str, ...], values: np.ndarray, fill: Any = _FILL, **attrs: Any) -> None:
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in self.dataset.dimensions:
                self.dataset.createDimension(dimension, size)
        is_text = values.dtype.kind == "S"
        variable = self.dataset.createVariable(name, "c" if is_text else values.dtype, dimensions)
        variable._FillValue = b" " if is_text else np.array(fill, values.dtype)
        for key, value in attrs.items():
            setattr(variable, key, value)
        variable.data[...] = np.where(np.isnan(values), fill, values) if values.dtype.kind == "f" else values

    def text(self, name: str, dimensions: tuple[str, ...], texts: Any, width: int, last: str = "") -> None:
        padded = np.asarray(np.strings.ljust(np.asarray(texts, "S"), width), f"S{width}")
        characters = padded.reshape(-1).view("S1").reshape(*padded.shape, width)
        self.put(name, (*dimensions, last or f"STRING{width}"), characters)

    def date(self, name: str, time: Any) -> None:
        self.text(name, (), _compact(time), 14, "DATE_TIME")

    def close(self) -> None:
        self.dataset.close()


def write_argo_file(
    path: str | Path, profiles: Profiles, *, updated: str = UPDATED, adjustments: Mapping[str, Any] | None = None
) -> Path:
    """Write one core profile file. It is a single-cycle, per-float or daily file by what it holds and is named.

    `adjustments` gives, by variable, what is added to the raw values in modes A and D: a number, or one per level.
    """
    if not len(profiles):
        raise ValueError(f"{path}: an Argo file needs at least one profile")
    n, each = len(profiles), ("N_PROF",)
    variables = [name for name in _PARAMETERS if name != "salinity" or np.isfinite(profiles[name]).any()]
    day = (profiles["time"] - np.datetime64("1950-01-01")) / np.timedelta64(1, "D")
    schemes = np.where(profiles["index_in_cycle"] == 0, "Primary sampling: averaged", "Secondary sampling: discrete")

    file = _File(Path(path), "Argo profile", updated)
    file.date("REFERENCE_DATE_TIME", "1950-01-01")
    file.text("PLATFORM_NUMBER", each, profiles["platform"], 8)
    file.text("PROJECT_NAME", each, ["SYNTHETIC"] * n, 64)
    file.text("STATION_PARAMETERS", (*each, "N_PARAM"), [[_PARAMETERS[name][0] for name in variables]] * n, 16)
    file.text("DATA_CENTRE", each, ["AO"] * n, 2)
    file.text("PLATFORM_TYPE", each, ["SYNTHETIC"] * n, 32)
    file.text("WMO_INST_TYPE", each, ["846"] * n, 4)
    file.text("VERTICAL_SAMPLING_SCHEME", each, schemes, 256)
    for name, column in (("CYCLE_NUMBER", "cycle"), ("CONFIG_MISSION_NUMBER", "mission")):
        file.put(name, each, np.where(profiles[column] < 0, _FILL, profiles[column]).astype(np.int32))
    file.put("DIRECTION", each, np.where(profiles["direction"] == Direction.DOWN, b"D", b"A"))
    file.put("DATA_MODE", each, np.array([b"R", b"R", b"A", b"D"])[profiles["data_mode"]])
    for name in ("JULD", "JULD_LOCATION"):
        file.put(name, each, day, 999999, units="days since 1950-01-01 00:00:00 UTC")
    file.put("JULD_QC", each, np.where(np.isnan(day), b"9", b"1"))
    file.put("LATITUDE", each, profiles["latitude"], units="degree_north")
    file.put("LONGITUDE", each, profiles["longitude"], units="degree_east")
    file.put("POSITION_QC", each, np.where(np.isnan(profiles["latitude"] + profiles["longitude"]), b"9", b"1"))
    for variable in variables:
        _put_parameter(file, profiles, variable, (adjustments or {}).get(variable, 0.0))
    file.close()
    return Path(path)


def _put_parameter(file: _File, profiles: Profiles, variable: str, adjustment: Any) -> None:
    name, units, least, greatest, resolution = _PARAMETERS[variable]
    attrs = {"valid_min": np.float32(least), "valid_max": np.float32(greatest), "resolution": np.float32(resolution)}
    values, mode = profiles[variable], profiles.spread(profiles["data_mode"])
    source_flag, verdict = profiles[f"{variable}_source_flag"], profiles[f"{variable}_expert_flag"]
    flag = np.where(source_flag < 0, flags.GOOD, source_flag)
    flag = np.where((mode == DataMode.DELAYED) & (verdict != 0), verdict, flag)
    flag = np.where(np.isnan(values), flags.MISSING, flag)
    characters = (flag + ord("0")).astype(np.uint8).view("S1")
    is_adjusted = mode >= DataMode.ADJUSTED
    kept = is_adjusted & ~((mode == DataMode.DELAYED) & (flag == flags.BAD))
    adjusted = np.where(kept, values + adjustment, np.nan).astype(np.float32)
    occupied = np.arange(max(profiles.row_size.max(), 1)) < profiles.row_size[:, None]

    def put(suffix: str, per_level: np.ndarray, **attrs: Any) -> None:
        padded = np.full(occupied.shape, b" " if per_level.dtype.kind == "S" else np.nan, per_level.dtype)
        padded[occupied] = per_level
        file.put(name + suffix, ("N_PROF", "N_LEVELS"), padded, **attrs)

    put("", values, units=units, **attrs)
    put("_QC", characters)
    put("_ADJUSTED", adjusted, units=units, **attrs)
    put("_ADJUSTED_QC", np.where(is_adjusted, characters, b" "))
    put("_ADJUSTED_ERROR", np.where(np.isnan(adjusted), adjusted, np.float32(10 * resolution)), units=units)


def write_argo_meta(path: str | Path, platform: str, launch: Any, profile_pressures: Sequence[float] = (2000,)) -> Path:
    """Write a float's `_meta.nc`, with one mission, numbered from 1, for each profile pressure."""
    names = ["CONFIG_CycleTime_hours", "CONFIG_ParkPressure_dbar", "CONFIG_ProfilePressure_dbar"]
    missions = np.array([[240, 1000, pressure] for pressure in profile_pressures], np.float64)
    file = _File(Path(path), "Argo meta-data", UPDATED)
    file.text("PLATFORM_NUMBER", (), platform, 8)
    file.date("LAUNCH_DATE", launch)
    file.text("LAUNCH_CONFIG_PARAMETER_NAME", ("N_LAUNCH_CONFIG_PARAM",), names, 128)
    file.put("LAUNCH_CONFIG_PARAMETER_VALUE", ("N_LAUNCH_CONFIG_PARAM",), missions[0])
    file.text("CONFIG_PARAMETER_NAME", ("N_CONFIG_PARAM",), names, 128)
    file.put("CONFIG_PARAMETER_VALUE", ("N_MISSIONS", "N_CONFIG_PARAM"), missions)
    file.put("CONFIG_MISSION_NUMBER", ("N_MISSIONS",), np.arange(1, len(missions) + 1, dtype=np.int32))
    file.close()
    return Path(path)


def write_argo_files(
    root: str | Path,
    profiles: Profiles,
    layout: Literal["cycle", "float", "daily"] = "cycle",
    *,
    updated: str = UPDATED,
    adjustments: Mapping[str, float] | None = None,
) -> list[Path]:
    """Write files where a GDAC keeps them, under `root/dac` or `root/geo`. Only "cycle" holds secondary profiles."""
    if layout != "cycle":
        profiles = profiles.take(profiles["index_in_cycle"] == 0)
    names = {"cycle": _cycle_paths, "float": _float_paths, "daily": _daily_paths}[layout](profiles)
    return [
        write_argo_file(Path(root, name), profiles.take(members), updated=updated, adjustments=adjustments)
        for name, members in _groups(names, profiles).items()
    ]


def write_gdac(
    root: str | Path,
    profiles: Profiles,
    layout: Literal["cycle", "float"] = "cycle",
    *,
    grey_list: Iterable[GreyListEntry] = (),
    updated: str = UPDATED,
) -> list[Path]:
    """Write a GDAC tree with `_meta.nc` files, the grey list and, for "cycle", the index. Returns the profile files."""
    paths = write_argo_files(root, profiles, layout, updated=updated)
    for platform, members in _groups(profiles["platform"], profiles).items():
        launch = np.nanmin(profiles["time"][members]) - np.timedelta64(10, "D")
        write_argo_meta(Path(root, "dac", DAC, platform, f"{platform}_meta.nc"), platform, launch)
    write_grey_list(Path(root, "ar_greylist.txt"), grey_list)
    if layout == "cycle":
        _write_index(Path(root, "ar_index_global_prof.txt"), profiles, updated)
    return paths


def write_grey_list(path: str | Path, entries: Iterable[GreyListEntry]) -> Path:
    rows = [",".join(map(str, (*entry, "synthetic", "AO"))) for entry in entries]
    header = "PLATFORM_CODE,PARAMETER_NAME,START_DATE,END_DATE,QUALITY_CODE,COMMENT,DAC"
    Path(path).write_text("\n".join([header, *rows, ""]))
    return Path(path)


def _write_index(path: Path, profiles: Profiles, updated: str) -> None:
    lines = [
        "# Title : Profile directory file of a synthetic Argo Global Data Assembly Center",
        f"# Description : {_COMMENT}",
        "# Project : ARGO",
        "# Format version : 2.0",
        f"# Date of update : {_compact(updated)}",
        "# FTP root number 1 :",
        "# FTP root number 2 :",
        "# GDAC node : SYNTHETIC",
        "file,date,latitude,longitude,ocean,profiler_type,institution,date_update",
    ]
    for name, (first, *_) in sorted(_groups(_cycle_paths(profiles), profiles).items()):
        latitude, longitude = profiles["latitude"][first], profiles["longitude"][first]
        place = f"{latitude:.3f},{longitude:.3f},{_basin(longitude)[0].upper()}"
        if np.isnan(latitude + longitude):
            place = ",,"
        date = _compact(profiles["time"][first])
        lines.append(f"{name.removeprefix('dac/')},{date},{place},846,AO,{_compact(updated)}")
    path.write_text("\n".join([*lines, ""]))


def _groups(names: Iterable[str], profiles: Profiles) -> dict[str, np.ndarray]:
    """The profiles of each name, primary ones first."""
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        groups.setdefault(name, []).append(index)
    rank = profiles["index_in_cycle"]
    return {name: np.array(members)[np.argsort(rank[members], kind="stable")] for name, members in groups.items()}


def _cycle_paths(profiles: Profiles) -> list[str]:
    descending = np.where(profiles["direction"] == Direction.DOWN, "D", "")
    cycles = list(zip(profiles["platform"], profiles["cycle"].tolist(), descending.tolist(), strict=True))
    delayed = {cycle for cycle, mode in zip(cycles, profiles["data_mode"], strict=True) if mode == DataMode.DELAYED}
    return [
        f"dac/{DAC}/{wmo}/profiles/{'D' if (wmo, number, suffix) in delayed else 'R'}{wmo}_{number:03d}{suffix}.nc"
        for wmo, number, suffix in cycles
    ]


def _float_paths(profiles: Profiles) -> list[str]:
    return [f"dac/{DAC}/{platform}/{platform}_prof.nc" for platform in profiles["platform"]]


def _daily_paths(profiles: Profiles) -> list[str]:
    if np.isnat(profiles["time"]).any():
        raise ValueError("A profile without a time belongs in no daily file. Use another layout.")
    days = (_compact(time)[:8] for time in profiles["time"])
    return [
        f"geo/{_basin(longitude)}_ocean/{day[:4]}/{day[4:6]}/{day}_prof.nc"
        for day, longitude in zip(days, profiles["longitude"], strict=True)
    ]


def _basin(longitude: float) -> str:
    return "atlantic" if -70 <= longitude < 20 else "indian" if 20 <= longitude < 145 else "pacific"


def _compact(time: Any) -> str:
    """YYYYMMDDHHMMSS, or nothing for a missing time."""
    return "".join(filter(str.isdigit, str(np.datetime64(time, "s"))))
