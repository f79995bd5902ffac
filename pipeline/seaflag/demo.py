"""The demo: a synthetic archive with planted faults, written as true Argo and WOD files and run like any other."""

import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from seaflag.config import load_config
from seaflag.errors import UsageError
from seaflag.stages.job import Job
from seaflag.stages.run import RunSummary, run
from seaflag.synthetic import count_found, write_demo_archive
from seaflag.views.summary import Block, Grid

PROCEDURES = ("eurogoos_realtime", "anomaly")
_MARKER = ".seaflag-demo"

log = logging.getLogger("seaflag")


@dataclass(frozen=True)
class DemoResult:
    run: RunSummary
    found: dict[str, dict[str, Any]]  # by layer


def run_demo(folder: Path, workers: int | None = None) -> DemoResult:
    inputs, store = folder / "inputs", folder / "store.zarr"
    _claim(folder, inputs, store)
    log.info("Writing a synthetic archive to %s. A first run also compiles the kernels.", inputs)
    written = write_demo_archive(inputs)
    with Job(load_config(inputs=inputs, store=store, procedures=PROCEDURES, cluster={"workers": workers})) as job:
        summary = run(job)
        found = count_found(job.corpus(PROCEDURES, automatic=True), written.faults, PROCEDURES)
    return DemoResult(summary, {layer: asdict(tally) for layer, tally in found.items()})


def _claim(folder: Path, inputs: Path, store: Path) -> None:
    """A second demo uses the first one's folder again, but nobody else's files are overwritten."""
    if not (folder / _MARKER).exists() and (taken := [path for path in (inputs, store) if path.exists()]):
        raise UsageError(f"{taken[0]} exists, and is not from an earlier demo. Name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MARKER).touch()
    except OSError as error:
        raise UsageError(f"Cannot write to {folder}: {error.strerror}. Name another folder.") from None


def demo_blocks(result: DemoResult) -> list[Block]:
    summary, tallies = result.run, list(result.found.values())
    rows: list[list[str | int]] = [
        [kind.replace("_", " "), planted, *(tally["found"][kind] for tally in tallies)]
        for kind, planted in tallies[0]["planted"].items()
    ]
    rows.append(["all faults", sum(tallies[0]["planted"].values()), *(sum(t["found"].values()) for t in tallies)])
    rows.append(["good values flagged", tallies[0]["good_values"], *(tally["good_flagged"] for tally in tallies)])
    return [
        f"Checked {summary.profiles:,} synthetic profiles ({summary.levels:,} levels) in {summary.seconds:.0f} s.",
        Grid("Planted faults that each procedure found", ["", "of", *result.found], rows),
        f"The store is {summary.store}",
    ]
