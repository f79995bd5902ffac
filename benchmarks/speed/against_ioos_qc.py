"""Kernel against kernel. Both sides get the temperatures of the Argo samples as one flat array in memory."""

import timeit
import warnings

import numpy as np

from benchmarks.speed.agreement import Pair, agreed, off_limits
from benchmarks.speed.bench import Bench
from benchmarks.speed.processes import one_core
from benchmarks.speed.results import Row, Target, amount, duration, target_row
from seaflag.profiles import Profiles
from seaflag.qc.standard.limits import global_range
from seaflag.qc.standard.shape import gradient
from seaflag.qc.workspace import Workspace

_MOST_PROFILES = 10_000
_FAIL, _SUSPECT = (-2.5, 40.0), (4.0, 28.0)
_SPIKE_SUSPECT, _SPIKE_FAIL = 0.5, 2.0


def range_and_spike(bench: Bench) -> list[Row]:
    with warnings.catch_warnings(action="ignore"):
        from ioos_qc import qartod

    view = bench.ingest("daily").snapshot().rows
    stored = view.read(0, min(view.data.length["profile"], _MOST_PROFILES))
    values = stored["temperature"]
    profiles = Profiles.build(stored.row_size, temperature=values)

    def ours() -> tuple[np.ndarray, np.ndarray]:
        workspace, spans = Workspace(profiles), {"suspect_min": _SUSPECT[0], "suspect_max": _SUSPECT[1]}
        return (
            global_range(workspace, "temperature", min=_FAIL[0], max=_FAIL[1], **spans),
            # QARTOD's spike is the distance from the mean of the neighbours.
            gradient(workspace, "temperature", suspect_limit=_SPIKE_SUSPECT, limit=_SPIKE_FAIL),
        )

    def theirs() -> tuple[np.ndarray, np.ndarray]:
        return qartod.gross_range_test(values, _FAIL, _SUSPECT), qartod.spike_test(values, _SPIKE_SUSPECT, _SPIKE_FAIL)

    # A flat array has no ends of profiles, so ioos_qc also judges across them, where we give 0.
    clear = off_limits(Workspace(profiles).feature("gradient", "temperature"), _SPIKE_SUSPECT, _SPIKE_FAIL)
    pairs = [Pair(one, np.ma.filled(two, 9), (one > 0) & clear) for one, two in zip(ours(), theirs(), strict=True)]
    check = agreed("QARTOD range and spike flags", pairs)
    with one_core():
        our_seconds, their_seconds = (
            min(timeit.repeat(f, number=1, repeat=bench.size.repeats)) for f in (ours, theirs)
        )
    row = target_row(
        "Range and spike in memory",
        f"{amount(len(values))} values in {duration(our_seconds)}",
        f"ioos_qc: the same in {duration(their_seconds)}",
        their_seconds / our_seconds,
        Target(5),
        values=len(values),
        seconds=our_seconds,
        other_seconds=their_seconds,
    )
    return [check, row]
