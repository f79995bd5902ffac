"""Write profiles in the World Ocean Database's native ASCII. Shares no code with the readers, so it can test them."""

import gzip
import math
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from seaflag.columns import VARIABLES, Direction, Sampling
from seaflag.profiles import Profiles, offsets_of
from seaflag.synthetic import wod_casts

_LINE = 80
_LEVELS_AT_ONCE = 200_000
_ORIGINATORS_CRUISE = "SYNTHETIC"
_UNCERTAINTY = "1121"  # 0.01, for every value of a version Q cast
_IMPLIED_DEPTHS = np.array(
    [0, 10, 20, 30, 50, 75, 100, 125, 150, 200, 250, 300, *range(400, 1501, 100), 1750, *range(2000, 9001, 500)]
)


def write_wod_ascii(
    path: str | Path, profiles: Profiles | Iterable[Profiles], *, version: str = "C", newline: str = "\n"
) -> Path:
    """Write one batch, or many in turn. A name that ends in `.gz` is compressed."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        path.open("wb") as raw,
        gzip.GzipFile("", "wb", 1, raw, mtime=0) if path.suffix == ".gz" else nullcontext(raw) as file,
    ):
        for batch in [profiles] if isinstance(profiles, Profiles) else profiles:
            step = max(1, _LEVELS_AT_ONCE * len(batch) // max(batch.n_levels, 1))
            for start in range(0, len(batch), step):
                file.write(b"".join(wod_records(batch.take(slice(start, start + step)), version, newline)))
    return path


def wod_records(profiles: Profiles, version: str = "C", newline: str = "\n") -> list[bytes]:
    """The lines of each cast. Values keep the decimals of `<variable>_resolution`, or else three."""
    if version not in ("A", "B", "C", "Q"):
        raise ValueError(f"Unknown WOD version {version!r}. Valid versions: A, B, C, Q.")
    measured = wod_casts.measured(profiles)
    levels, offsets = _levels(profiles, measured, version)
    records = []
    for index, header in enumerate(_headers(profiles, measured, version)):
        body = header + levels[offsets[index] : offsets[index + 1]]
        # The length counts its own digits.
        digits = next(d for d in range(1, 10) if len(str(len(body) + 2 + d)) == d)
        record = f"{version}{digits}{len(body) + 2 + digits}{body}"
        lines = [record[start : start + _LINE] for start in range(0, len(record), _LINE)]
        lines[-1] = lines[-1].ljust(_LINE) + newline
        records.append(newline.join(lines).encode("ascii"))
    return records


def _integer(value: int) -> str:
    return f"{len(str(value))}{value}"


def _value(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return "-"
    digits = str(round(value * 10**decimals))
    return f"{len(digits.lstrip('-'))}{len(digits)}{decimals}{digits}"


def _section(text: str) -> str:
    return _integer(len(text)) + text


def _headers(profiles: Profiles, measured: dict[str, np.ndarray], version: str) -> Iterator[str]:
    uncertainty, marker = ("-", "0") if version == "Q" else ("", "")
    characters = _section(f"11{len(_ORIGINATORS_CRUISE):2d}{_ORIGINATORS_CRUISE}")
    names = ("latitude", "longitude", "row_size", "sampling", "bottom_depth", "direction")
    latitude, longitude, size, sampling, bottom, direction = (profiles[name].tolist() for name in names)
    date, hour = (values.tolist() for values in wod_casts.dates(profiles))
    probes, cruises, wmo = wod_casts.probes(profiles), wod_casts.cruises(profiles), wod_casts.wmo_numbers(profiles)
    judged = wod_casts.has_verdicts(profiles)
    profile_flags = {name: np.maximum(profiles[f"{name}_source_profile_flag"], 0) for name in measured}
    for i, number in enumerate(wod_casts.cast_numbers(profiles)):
        variables = [
            f"{_integer(VARIABLES[name].wod_code or 0)}{profile_flags[name][i]}10"
            for name, casts in measured.items()
            if casts[i]
        ]
        secondary = {
            10: bottom[i] if math.isfinite(bottom[i]) else None,
            12: 1 if direction[i] == Direction.UP else None,
            29: probes[i][0],
            94: wmo[i],
            96: wod_casts.GTSPP_FLAG_SET if judged[i] else None,
        }
        entries = [
            f"{_integer(code)}{_value(value, int(code == 10))}{marker}"
            for code, value in secondary.items()
            if value is not None
        ]
        yield (
            f"{_integer(number)}{cruises[i][0]}{_integer(cruises[i][1])}"
            f"{date[i] // 10000:4d}{date[i] // 100 % 100:2d}{date[i] % 100:2d}{_value(hour[i], 4)}"
            f"{_value(latitude[i], 4)}{uncertainty}{_value(longitude[i], 4)}{uncertainty}"
            f"{_integer(size[i])}{int(sampling[i] == Sampling.STANDARD_LEVELS)}{len(variables):2d}{''.join(variables)}"
            f"{characters}{_section(_integer(len(entries)) + ''.join(entries))}0"
        )


def _levels(profiles: Profiles, measured: dict[str, np.ndarray], version: str) -> tuple[str, np.ndarray]:
    """The text of all levels, and where each cast's part of it starts."""
    depth = profiles["depth"]
    implied = profiles.spread((profiles["sampling"] == Sampling.STANDARD_LEVELS) & (version in "AB"))
    if (depth[implied] != _IMPLIED_DEPTHS.take(profiles.level_index[implied], mode="clip")).any():
        raise ValueError(f"Version {version} stores no standard depths, so they must be WOD's 0, 10, 20, 30, 50, ...")
    fields = [_fields(profiles, "depth", ~implied, version)]
    # A missing depth stands for the whole level.
    fields += [
        _fields(profiles, name, profiles.spread(casts) & np.isfinite(depth), version)
        for name, casts in measured.items()
    ]
    cells = np.hstack(fields)
    used = cells != 0
    ends = offsets_of(np.count_nonzero(used, axis=1))
    return cells[used].tobytes().decode("ascii"), ends[profiles.offsets]


def _fields(profiles: Profiles, variable: str, written: np.ndarray, version: str) -> np.ndarray:
    """A row of characters for each level's value and flags, with zeros where there is no character."""
    values, resolution = profiles[variable].astype(np.float64), profiles[f"{variable}_resolution"]
    stated = np.ceil(-np.log10(np.where(resolution > 0, resolution, 0.001)) - 1e-3).clip(0, 5).astype(np.uint8)
    decimals, present = profiles.spread(stated), np.isfinite(values)
    scaled = np.round(np.where(present, values, 0) * profiles.spread(10.0**stated))
    if np.abs(scaled).max(initial=0) >= 1e8:
        raise ValueError(f"A value of {variable} has too many digits for a WOD file.")
    rest, negative = np.abs(scaled).astype(np.uint32), scaled < 0
    width = len(str(rest.max(initial=0)))
    suffix = np.frombuffer(_UNCERTAINTY.encode() if version == "Q" else b"", np.uint8)
    cells = np.zeros((6 + width + len(suffix), len(values)), np.uint8)
    for place in range(width):
        cells[3 + width - place] = (rest % 10 + ord("0")) * ((rest > 0) | (place == 0))
        rest //= 10
    digits = np.count_nonzero(cells, axis=0)
    wod_flag, originator_flag = wod_casts.level_flags(profiles, variable)
    for row, digit in {
        0: digits,
        1: digits + negative,
        2: decimals,
        4 + width: wod_flag,
        5 + width: originator_flag,
    }.items():
        cells[row] = digit + ord("0")
    cells[3] = negative * ord("-")
    cells[6 + width :] = suffix[:, None]
    cells *= present & written
    cells[0, written & ~present] = ord("-")
    return cells.T
