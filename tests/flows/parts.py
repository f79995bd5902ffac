"""Small archives, a client for Prefect's REST interface, and commands that run in the background."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import httpx
import numpy as np
import psutil

from seaflag import synthetic
from seaflag.columns import DataMode

REPOSITORY = Path(__file__).parents[2]
PATIENCE_SECONDS = 400
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "CRASHED")


def poll(condition, what):
    """Seldom, since each look costs the server as much as it costs us."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return result


def floats(count=2, cycles=3, mode=DataMode.DELAYED):
    profiles = synthetic.float_profiles(count, cycles, levels=40, region=synthetic.DEMO_REGION)
    return profiles.assign(per_profile={"data_mode": np.full_like(profiles["data_mode"], mode)})


def write_config(folder, text="", procedure="eurogoos_realtime"):
    path = folder / "seaflag.toml"
    path.write_text(f'inputs = "in"\nstore = "store.zarr"\nprocedures = "{procedure}"\n{text}')
    return path


class Api:
    def __init__(self, address, password_file):
        self.url, self.password = f"{address}/api", Path(password_file).read_text().strip()
        self.environment = {"PREFECT_API_URL": self.url, "PREFECT_API_AUTH_STRING": self.password}
        self._client = httpx.Client(
            base_url=self.url,
            auth=tuple(self.password.split(":")),
            timeout=120,
            trust_env=False,
            headers={"Connection": "close"},
        )

    def request(self, method, path, **body):
        def answered():
            reply = self._client.request(method, path, json=body if method != "GET" else None)
            return reply.status_code != 503 and reply  # SQLite was busy

        reply = poll(answered, path).raise_for_status()
        return reply.json() if reply.content else None

    def post(self, path, **body):
        return self.request("POST", path, **body)

    def deployment(self, name):
        return self.request("GET", f"/deployments/name/{name}")

    def run(self, run_id):
        return self.request("GET", f"/flow_runs/{run_id}")

    def runs(self, deployment):
        return self.post("/flow_runs/filter", deployments=_ids(deployment["id"]), sort="EXPECTED_START_TIME_ASC")

    def start(self, deployment):
        return self.post(f"/deployments/{deployment['id']}/create_flow_run", state={"type": "SCHEDULED"})["id"]

    def ended(self, run_id):
        return poll(lambda: (run := self.run(run_id))["state_type"] in ENDED and run, "the run to end")

    def tasks(self, run_id, count):
        """Task runs and logs reach the server a little after the run has ended."""

        def all_ended():
            found = self.post("/task_runs/filter", flow_runs=_ids(run_id), sort="EXPECTED_START_TIME_ASC")
            return len(found) >= count and all(task["state_type"] in ENDED for task in found) and found

        found = poll(all_ended, "the task runs")
        return [(task["name"].partition("-")[0], task["state_type"], task["run_count"]) for task in found]

    def logs(self, run_id, last_words="Finished in state"):
        def complete():
            found = self.post("/logs/filter", logs={"flow_run_id": {"any_": [str(run_id)]}})
            return any(last_words in log["message"] and not log["task_run_id"] for log in found) and found

        return poll(complete, "the logs")

    def summary(self, run_id):
        (artifact,) = self.post("/artifacts/filter", flow_runs=_ids(run_id))
        assert artifact["type"] == "markdown"
        return artifact["data"]


def _ids(*ids):
    return {"id": {"any_": [str(each) for each in ids]}}


class Background:
    """A Python module run as a command. Whatever is left of it is killed at the end of the `with` block."""

    def __init__(self, folder, *arguments, env):
        self._log, self.family = folder / f"{arguments[0]}-{time.monotonic_ns()}.log", set()
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", *map(str, arguments)], cwd=folder, env=os.environ | env, stdout=log, stderr=log
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.note_family()
        self.process.kill()
        self.process.wait()
        for process in self.survivors():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        print(self.output)

    @property
    def output(self):
        return self._log.read_text()

    def until(self, condition, what):
        def met():
            self.note_family()
            assert self.process.poll() is None, f"it ended before {what}"
            return condition()

        return poll(met, what)

    def note_family(self):
        if self.process.poll() is None:
            self.family.update(psutil.Process(self.process.pid).children(recursive=True))

    def stop(self, signal_number):
        self.note_family()
        self.process.send_signal(signal_number)
        return self.process.wait(PATIENCE_SECONDS)

    def survivors(self):
        def is_alive(process):
            with contextlib.suppress(psutil.NoSuchProcess):
                return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

        return list(filter(is_alive, self.family))
