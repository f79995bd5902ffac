"""The default job on the whole archives, projected from the measurements.

Time is the client's and the scheduler's work, as if nothing overlapped it, plus the workers' time divided by the cores.
"""

from collections.abc import Mapping
from typing import Any

from benchmarks.speed.large import WORKERS
from benchmarks.speed.results import Row, amount, duration
from benchmarks.speed.stand_in import ARCHIVES

CORES = (8, 200)
NEEDS = {"two_workers", "daily_ingest", "cycle_ingest", "wod_ingest", "generated", "planned_argo", "planned_wod"}


def _per_level(figures: Mapping[str, Any]) -> float:
    return max(figures["seconds"] - figures["start_up"], 0) / figures["levels"]


def projected(results: Mapping[str, list[Row]]) -> list[Row]:
    if not results.keys() >= NEEDS:
        return []
    figures = {name: next(row.figures for row in results[name] if row.figures) for name in NEEDS}
    two, cycles, generated = figures["two_workers"]["points"][-1], figures["cycle_ingest"], figures["generated"]
    argo, wod = ARCHIVES["argo"], ARCHIVES["wod"]
    per_file = _per_level(cycles) * cycles["levels"] / cycles["files"]
    # Each is a whole run's cost, plus the whole cost of reading the form that the archive really comes in.
    core_seconds = {
        "argo": argo.profiles * (argo.levels_per_profile * WORKERS * two["seconds"] / two["levels"] + per_file),
        "wod": wod.profiles
        * wod.levels_per_profile
        * (WORKERS * generated["seconds"] / generated["levels"] + _per_level(figures["wod_ingest"])),
    }
    rows = []
    for name, archive in ARCHIVES.items():
        plan = figures[f"planned_{name}"]
        serial = plan["listing_seconds"] + plan["client_cpu_seconds"] + plan["cpu_seconds"]["scheduler"]
        serial *= archive.profiles / plan["first"]["new_profiles"]
        cells = {
            "Projection": f"All of {archive.title}",
            "Profiles": amount(archive.profiles),
            "Levels": amount(archive.profiles * archive.levels_per_profile),
            "Workers' time": duration(core_seconds[name]),
            "Client and scheduler": duration(serial),
            **{f"{cores} cores": duration(serial + core_seconds[name] / cores) for cores in CORES},
        }
        rows.append(Row("projection", cells))
    return rows
