"""Results: rows of tables, each with the figures behind its text."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from benchmarks.speed.bench import Timed

MIB = 1 << 20


@dataclass(frozen=True)
class Row:
    table: str
    cells: dict[str, str]
    figures: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Target:
    limit: float
    unit: str = "×"
    at_most: bool = False

    def text(self, value: float) -> str:
        return f"{rounded(value)}{'' if self.unit in '×%' else ' '}{self.unit}"

    def is_met(self, value: float) -> bool:
        return value <= self.limit if self.at_most else value >= self.limit

    def __str__(self) -> str:
        return f"{'≤' if self.at_most else '≥'} {self.limit:,g}{'' if self.unit in '×%' else ' '}{self.unit}"


class Disagreement(Exception):
    """The two sides gave different results, so their times cannot be compared."""


def rounded(value: float) -> str:
    """To three significant figures, or to a whole number."""
    return f"{value:,.{max(2 - math.floor(math.log10(abs(value) or 1)), 0)}f}"


def amount(value: float) -> str:
    for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= scale:
            return f"{rounded(value / scale)} {prefix}"
    return f"{value:.0f}"


def duration(seconds: float) -> str:
    if seconds >= 5400:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 600 else f"{rounded(seconds)} s"


def mebibytes(size: float) -> str:
    return f"{size / MIB:,.0f} MiB"


def target_row(
    measure: str, ours: str, other: str, value: float, target: Target, warm: float | None = None, **figures: Any
) -> Row:
    """`warm` is the result with start-up taken out."""
    cells = {
        "Measure": measure,
        "seaflag": ours,
        "Compared with": other,
        "Result": f"**{target.text(value)}**",
        "Less start-up": "" if warm is None else target.text(warm),
        "Target": str(target),
        "Met": "yes" if target.is_met(value) else "**no**",
    }
    return Row("targets", cells, {"result": value, "less_start_up": warm, "target": target.limit, **figures})


def compared(measure: str, ours: Timed, other: str, levels: int, seconds: float, target: Target) -> Row:
    """Time for each level against that of `other`, which did `levels` in `seconds`."""

    def ratio(our_seconds: float) -> float:
        times_as_long = (our_seconds / ours.levels) / (seconds / levels)
        return times_as_long if target.at_most else 1 / times_as_long

    return target_row(
        measure,
        f"{amount(ours.levels)} levels in {duration(ours.seconds)} (start-up {ours.start_up:.1f} s)",
        f"{other}: {amount(levels)} levels in {duration(seconds)}",
        ratio(ours.seconds),
        target,
        ratio(ours.seconds - ours.start_up) if ours.seconds > 1.2 * ours.start_up else None,
        levels=ours.levels,
        profiles=ours.usage.summary["profiles"],
        seconds=ours.seconds,
        cpu_seconds=ours.usage.cpu_seconds["client"],
        start_up=ours.start_up,
        peak_bytes=ours.usage.peak_bytes["client"],
        other_levels=levels,
        other_seconds=seconds,
    )


def tables(rows: Iterable[Row]) -> dict[str, str]:
    """Markdown, by the name of the table."""
    lines: dict[str, list[str]] = {}
    for row in rows:
        head = [_line(row.cells), "|" + "---|" * len(row.cells)]
        lines.setdefault(row.table, head).append(_line(row.cells.values()))
    return {name: "\n".join(table) for name, table in lines.items()}


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
