"""The real samples, repeated under new identities until there are enough. Measurements are not changed."""

import gzip
import itertools
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import netCDF4
import numpy as np

WIDTH = 80
FIRST_CAST = 100_000_000
_CAST_DIGITS = 9
_CASTS_PER_FILE = 100_000


def repeated(
    originals: Sequence[Path], count: int, folder: Path, write: Callable[[Path, int, int, Path], None], suffix: str = ""
) -> list[Path]:
    """`count` files in `folder`: the originals in turn, again and again. Those that are there already are kept."""
    paths = []
    for number, original in zip(range(count), itertools.cycle(originals), strict=False):
        copy = number // len(originals)
        path = folder / f"{copy:03d}" / original.with_suffix(suffix or original.suffix).name
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_name(f"unfinished{path.suffix}")
            write(original, copy, number, unfinished)
            unfinished.rename(path)
        paths.append(path)
    return paths


def linked(files: Sequence[Path], folder: Path) -> Path:
    """A folder that holds just these files."""
    for file in files:
        link = folder / file.parent.name / file.name
        link.parent.mkdir(parents=True, exist_ok=True)
        link.hardlink_to(file)
    return folder


def write_argo(original: Path, copy: int, number: int, path: Path) -> None:
    """Other floats, a year earlier with each copy, so that no profile has its own double for a neighbour."""
    shutil.copyfile(original, path)
    with netCDF4.Dataset(path, "r+") as dataset:
        dataset.set_auto_mask(False)
        platforms = netCDF4.chartostring(dataset["PLATFORM_NUMBER"][:])
        # The eighth character is free, and the first only says which ocean the float was launched in.
        renamed = [f"{(int(name) + copy * 10_000_000 + copy // 10 * 7_919) % 100_000_000:<8d}" for name in platforms]
        dataset["PLATFORM_NUMBER"][:] = np.array(renamed, "S8").view("S1").reshape(-1, 8)
        days = dataset["JULD"][:]
        dataset["JULD"][:] = np.where(days < 999_999, days - 365 * copy, days)


class WodRenumbering:
    """Writes a WOD ASCII file again with other cast numbers, gzipped if its name says so."""

    def __init__(self) -> None:
        self._templates: dict[Path, tuple[np.ndarray, np.ndarray]] = {}

    def __call__(self, original: Path, copy: int, number: int, path: Path) -> None:
        if original not in self._templates:
            self._templates[original] = _template(gzip.decompress(original.read_bytes()))
        text, starts = self._templates[original]
        casts = FIRST_CAST + number * _CASTS_PER_FILE + np.arange(len(starts))
        for place in range(_CAST_DIGITS):
            text[starts + place] = ord("0") + casts // 10 ** (_CAST_DIGITS - 1 - place) % 10
        path.write_bytes(gzip.compress(text.tobytes(), 6) if path.suffix == ".gz" else text.tobytes())


def first_cast_of(number: int) -> int:
    return FIRST_CAST + number * _CASTS_PER_FILE


def _template(content: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The file with room for a number of nine digits in each cast, and where each number starts."""
    parts, starts, size = [], [], 0
    for version, rest in _casts(content):
        body = b"%d%s%s" % (_CAST_DIGITS, b"0" * _CAST_DIGITS, rest)
        digits = next(n for n in range(1, 10) if len(str(2 + n + len(body))) == n)
        record = b"%s%d%d%s" % (version, digits, 2 + digits + len(body), body)
        parts.append(b"".join(record[i : i + WIDTH].ljust(WIDTH) + b"\n" for i in range(0, len(record), WIDTH)))
        starts.append(size + 3 + digits)
        size += len(parts[-1])
    return np.frombuffer(bytearray().join(parts), np.uint8), np.array(starts)


def _casts(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each cast's version letter, and all that follows its number."""
    text, start = b"".join(line.ljust(WIDTH) for line in content.splitlines()), 0
    while start < len(text):
        number_at = start + 2 + int(text[start + 1 : start + 2])
        length = int(text[start + 2 : number_at])
        yield text[start : start + 1], text[number_at + 1 + int(text[number_at : number_at + 1]) : start + length]
        start += -(-length // WIDTH) * WIDTH
