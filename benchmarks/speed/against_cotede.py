"""Flags, against CoTeDe.

CoTeDe gets evenly spaced profiles of the same store, already in memory, and keeps nothing but its flags. Its start-up
is not counted. We get its configuration file, read the whole store, and write a layer.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.speed.agreement import Pair, agreed, off_limits
from benchmarks.speed.bench import Bench, Timed
from benchmarks.speed.processes import one_core
from benchmarks.speed.results import Row, Target, compared
from seaflag.flags import is_bad
from seaflag.profiles import Profiles
from seaflag.qc.workspace import GLOBAL_RANGE, Workspace
from tests.peers import CotedeProfile, cotede_config, cotede_flags, cotede_profiles, import_cotede

_ROWS_SEARCHED = 10_000
_LEVELS_PER_WORST_PROFILE = 5000
_FEWEST_WORST_PROFILES = 2
_LEAST_LEVELS = 10


@dataclass(frozen=True)
class _Contest:
    ours: Timed
    config: dict[str, Any]
    levels: int  # that CoTeDe did, in
    seconds: float
    checked: Profiles  # with our layer's columns

    def row(self, measure: str, times: float, ours: Timed | None = None) -> Row:
        return compared(measure, ours or self.ours, "CoTeDe", self.levels, self.seconds, Target(times))

    def tests(self, variable: str) -> dict[str, Any]:
        return self.config["variables"][f"sea_water_{variable}"]


def _contest(bench: Bench, kind: str, preset: str, peer_levels: int) -> _Contest:
    config = cotede_config(preset)
    if kind == "xbt":
        del config["variables"]["sea_water_salinity"]
    ours = bench.flag(kind, bench.procedure_file(f"cotede_{preset}_{kind}", config))
    view = ours.snapshot().view(ours.layer)
    count = view.data.length["profile"]
    rows = np.unique(np.linspace(0, count - 1, max(peer_levels * count // ours.levels, 2)).astype(np.int64))
    sample = view.read_rows(rows)

    # With NaN for what is missing, CoTeDe is up to four times as fast as with masked arrays.
    given = [CotedeProfile({n: v.filled(np.nan) for n, v in p.items()}, p.attrs) for p in cotede_profiles(sample)]
    profile_qc = import_cotede().qc.ProfileQC
    with one_core(), warnings.catch_warnings(action="ignore"):
        profile_qc(given[0], cfg=config, saveauxiliary=False)
        started = time.perf_counter()
        for profile in given:
            profile_qc(profile, cfg=config, saveauxiliary=False)
        seconds = time.perf_counter() - started

    # Failures are rare, so the check also gets the ordinary profiles that have most.
    first = view.read(0, min(count, _ROWS_SEARCHED))
    failures = first.count(is_bad(first["temperature_flag"]))
    most = _FEWEST_WORST_PROFILES + bench.size.peer_levels // _LEVELS_PER_WORST_PROFILE
    worst = [np.argsort(-score)[:most] for score in (failures, failures * _is_whole(first, "temperature"))]
    checked = view.read_rows(np.unique(np.concatenate([rows[::4], *worst])))
    return _Contest(ours, config, sample.n_levels, seconds, checked)


def _is_whole(profiles: Profiles, variable: str) -> np.ndarray:
    """Profiles without gaps or impossible values, which the two programs step over in different ways."""
    low, high = GLOBAL_RANGE[variable]
    inside = (profiles[variable] >= low) & (profiles[variable] <= high)
    return (profiles.count(~inside) == 0) & (profiles.row_size >= _LEAST_LEVELS)


def _eurogoos(bench: Bench, kind: str, name: str, peer_levels: int, times: float) -> list[Row]:
    contest = _contest(bench, kind, "eurogoos_realtime", peer_levels)
    profiles, pairs = contest.checked, []
    with warnings.catch_warnings(action="ignore"):
        theirs = cotede_flags(profiles, contest.config)
    for variable, flags in theirs.items():
        tests, workspace = contest.tests(variable), Workspace(profiles)
        comparable = profiles["pressure"] != 500
        comparable &= off_limits(
            workspace.strangeness("rate_of_change", variable), tests["digit_roll_over"]["threshold"]
        )
        for feature in ("gradient", "spike"):
            limits = tests[f"{feature}_depthconditional"]
            comparable &= off_limits(workspace.feature(feature, variable), limits["shallow_max"], limits["deep_max"])
        pairs.append(Pair(profiles[f"{variable}_flag"], flags["overall"], comparable))
    return [agreed(f"EuroGOOS flags, {name}", pairs), contest.row(f"Four EuroGOOS tests, {name}", times)]


def eurogoos_on_argo(bench: Bench) -> list[Row]:
    return _eurogoos(bench, "daily", "Argo", 15 * bench.size.peer_levels, 10)


def eurogoos_on_xbt(bench: Bench) -> list[Row]:
    return _eurogoos(bench, "xbt", "WOD XBT casts", bench.size.peer_levels, 200)


def _their_features(contest: _Contest, test: str) -> Iterator[tuple[str, Profiles, dict[str, np.ndarray]]]:
    """CoTeDe's own features. It scores them with their signs, so that dips hide; here they are made absolute."""
    peer = import_cotede().qctests
    for variable in ("temperature", "salinity"):
        profiles = contest.checked.take(_is_whole(contest.checked, variable))
        each = np.split(profiles[variable].astype(np.float64), profiles.offsets[1:-1])
        features = {}
        for name in contest.tests(variable)[test]["features"]:
            function: Callable[[np.ndarray], np.ndarray] = getattr(peer, name)
            values = np.concatenate([np.ma.filled(function(one), np.nan) for one in each]).astype(np.float64)
            features[name] = values if name == "spike" else np.abs(values)
        yield variable, profiles, features


def anomaly(bench: Bench) -> list[Row]:
    contest, pairs = _contest(bench, "daily", "anomaly_detection", bench.size.peer_levels), []
    with warnings.catch_warnings(action="ignore"):
        for variable, profiles, features in _their_features(contest, "anomaly_detection"):
            settings = contest.tests(variable)["anomaly_detection"]
            score, flags = import_cotede().qctests.anomaly_detection(features, settings)
            comparable = (flags > 0) & off_limits(np.ma.filled(score, np.nan), settings["threshold"], within=0.05)
            pairs.append(Pair(profiles[f"{variable}_flag"], np.minimum(flags, 3), comparable))
    check = agreed("Anomaly flags", pairs)
    bench.flag("daily", "anomaly", refit=True)
    return [
        check,
        contest.row("Anomaly detection with CoTeDe's configuration, Argo", 100),
        contest.row("`anomaly` preset, flags from its fitted model, Argo", 100, bench.flag("daily", "anomaly")),
    ]


def fuzzy(bench: Bench) -> list[Row]:
    contest, pairs = _contest(bench, "daily", "fuzzylogic", bench.size.peer_levels), []
    with warnings.catch_warnings(action="ignore"):
        for variable, profiles, features in _their_features(contest, "fuzzylogic"):
            tests = contest.tests(variable)
            score = np.ma.filled(import_cotede().qctests.fuzzylogic(features, tests["fuzzylogic"]), np.nan)
            flags, comparable = 1 + np.searchsorted((0.29, 0.34, 0.72), score), ~np.isnan(score)
            for name, values in features.items():
                flags[values > tests[name]["threshold"]] = 4
                knots = tests["fuzzylogic"]["features"][name]["medium"]["params"]
                comparable &= off_limits(values, tests[name]["threshold"], knots[1])
            pairs.append(Pair(profiles[f"{variable}_flag"], flags, comparable))
    check = agreed("Fuzzy flags", pairs)
    bench.fit("daily", "fuzzy")
    return [
        check,
        contest.row("Fuzzy logic with CoTeDe's configuration, Argo", 100),
        contest.row("`fuzzy` preset, flags from its climatology, Argo", 100, bench.flag("daily", "fuzzy")),
    ]
