"""Whole runs on synthetic archives that are far larger than a worker's memory."""

import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.speed.bench import Bench, bytes_in, remove
from benchmarks.speed.processes import seaflag
from benchmarks.speed.results import Disagreement, Row, amount, duration, mebibytes
from seaflag import synthetic

WORKERS = 2
_CASTS, _LEVELS = 200, 1000
_CRUISES_PER_BATCH = 5


def _run(bench: Bench, name: str, source: Path, profiles: int) -> list[Row]:
    store = bench.new_path()
    usage = seaflag("run", source, "--store", store, workers=WORKERS)
    summary, peaks = usage.summary, usage.peak_bytes
    if summary["profiles"] != profiles:
        raise Disagreement(f"{name}: {summary['profiles']:,} of {profiles:,} profiles were stored")
    stored, flags, levels = bytes_in(store), bytes_in(store / "layers"), summary["levels"]
    remove(store)
    cells = {
        "Input": f"{name}, {amount(bytes_in(source))}B",
        "Profiles": amount(profiles),
        "Levels": amount(levels),
        "Time": duration(usage.seconds),
        "Tasks": f"{summary['tasks']:,}",
        "Worker's peak": mebibytes(peaks["worker"]),
        "Client's peak": mebibytes(peaks["client"]),
        "Bytes a level, store + layer": f"{(stored - flags) / levels:.1f} + {flags / levels:.1f}",
    }
    figures = {"levels": levels, "profiles": profiles, "seconds": usage.seconds, "cpu_seconds": usage.cpu_seconds}
    return [Row("large", cells, figures | {f"{role}_bytes": peaks[role] for role in ("worker", "client")})]


def _write_part(folder: Path, part: int) -> int:
    """Returns its number of profiles. The count is kept beside the part, to show that it is complete."""
    count = folder.with_name("counts") / str(part)
    if not count.exists():
        written = synthetic.write_archive_part(folder, part)
        count.parent.mkdir(exist_ok=True)
        count.write_text(str(written.n_profiles))
    return int(count.read_text())


def write_generated(bench: Bench) -> tuple[Path, int]:
    parts = bench.size.generated_parts
    folder = bench.inputs / f"generated-{parts}" / "archive"
    if parts == 1:
        return folder, _write_part(folder, 0)
    with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool:
        return folder, sum(pool.map(functools.partial(_write_part, folder), range(parts)))


def generated(bench: Bench) -> list[Row]:
    return _run(bench, "Argo and WOD files", *write_generated(bench))


def write_netcdf(bench: Bench) -> tuple[Path, int]:
    cruises = bench.size.netcdf_cruises
    folder = bench.inputs / f"netcdf-{cruises}"
    if not (folder / "wod_ctd.nc").exists():
        groups = np.array_split(np.arange(cruises), -(-cruises // _CRUISES_PER_BATCH))
        batches = (synthetic.cruise_profiles(group, _CASTS, instrument="ctd", levels=_LEVELS) for group in groups)
        unfinished = synthetic.write_wod_ragged(folder / "unfinished.nc", batches)
        unfinished.rename(folder / "wod_ctd.nc")
    return folder, cruises * _CASTS


def one_netcdf_file(bench: Bench) -> list[Row]:
    return _run(bench, "One WOD netCDF file", *write_netcdf(bench))
