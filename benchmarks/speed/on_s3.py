"""Requests of each stage, with inputs and store on moto's S3 server on loopback."""

import os
from collections import Counter
from unittest import mock

from benchmarks.speed.bench import Bench
from benchmarks.speed.processes import run_module
from benchmarks.speed.results import Row, amount, duration
from tests.servers import s3_server

# Whatever the user's own settings are, nothing may reach a real service.
_ENVIRONMENT = {
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing-secret",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}


def _kind(method: str, path: str) -> str:
    if "list-type" in path:
        return "LIST"
    return "DELETE" if method == "POST" and "delete" in path else method


def requests(bench: Bench) -> list[Row]:
    size, others = bench.size, {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    seconds: dict[str, list[float]] = {}
    counts: dict[str, tuple[Counter[str], int]] = {}
    with mock.patch.dict(os.environ, others | _ENVIRONMENT, clear=True), s3_server() as server:
        inputs = server.bucket()
        server.upload(bench.folder("daily", size.s3_daily_files), f"{inputs}/daily")
        server.upload(bench.folder("cycle", size.s3_cycle_files), f"{inputs}/cycle")
        for latency in size.s3_latencies:
            server.latency = 0.0
            store = ("--store", f"{server.bucket()}/store.zarr", "--workers", 0, "--json")
            server.latency = latency
            stages = {"ingest": ("ingest", inputs), "fit": ("fit",), "flag": ("flag",), "run again": ("run", inputs)}
            for stage, arguments in stages.items():
                server.requests.clear()
                server.most_at_once = 0
                usage = run_module("seaflag", *arguments, *store, pinned=False)
                seconds.setdefault(stage, []).append(usage.seconds)
                counts[stage] = Counter(_kind(*request) for request in server.requests), server.most_at_once
    files = size.s3_daily_files + size.s3_cycle_files
    rows = []
    for stage, (kinds, at_once) in counts.items():
        cells = {
            f"Stage ({files:,} files, {amount(usage.summary['levels'])} levels)": stage,
            **{kind: f"{kinds[kind]:,}" for kind in ("GET", "HEAD", "PUT", "LIST", "DELETE")},
            "Most at once": str(at_once),
            **{f"With {1000 * s:g} ms": duration(t) for s, t in zip(size.s3_latencies, seconds[stage], strict=True)},
            "Waiting, if one by one": duration(kinds.total() * size.s3_latencies[-1]),
        }
        rows.append(Row("s3", cells, {"requests": dict(kinds), "seconds": seconds[stage]}))
    return rows
