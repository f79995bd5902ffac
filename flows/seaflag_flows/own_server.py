"""A Prefect server on loopback for `seaflag serve`, since Prefect's temporary one never starts a scheduled run."""

import contextlib
import logging
import os
import secrets
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import filelock

from seaflag.errors import SeaflagError, UsageError

HOST = "127.0.0.1"
START_SECONDS = 600
STOP_SECONDS = 20
WATCH_SECONDS = 2

log = logging.getLogger("seaflag")


@dataclass(frozen=True)
class Server:
    address: str
    password_file: Path

    def client_environment(self) -> dict[str, str]:
        direct = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), HOST]))
        return {
            "PREFECT_API_URL": f"{self.address}/api",
            "PREFECT_API_AUTH_STRING": self.password_file.read_text().strip(),
            "no_proxy": direct,
            "NO_PROXY": direct,
        }


@contextlib.contextmanager
def own_server(folder: Path, port: int) -> Iterator[Server]:
    """The history of runs stays in `folder`. If `port` is taken, any free one is used."""
    with _claimed(folder):
        server = Server(f"http://{HOST}:{(port := _free_port(port))}", _password_file(folder))
        client = server.client_environment()
        settings = {
            "PREFECT_HOME": str(folder),
            "PREFECT_SERVER_API_AUTH_STRING": client["PREFECT_API_AUTH_STRING"],
            "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            "PREFECT_SERVER_UI_API_URL": "/api",  # relative, so that the pages also work through a tunnel
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        }
        process = _ServerProcess(port, os.environ | client | settings, folder / "server.log")
        try:
            process.wait_until_ready(server.address)
            yield server
        finally:
            process.stop()


class _ServerProcess:
    """Once it has answered, it is started again whenever it ends, until it is stopped."""

    def __init__(self, port: int, environment: dict[str, str], log_file: Path) -> None:
        self._port, self._environment, self._log_file = port, environment, log_file
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="seaflag-server-watcher", daemon=True)
        log_file.write_bytes(b"")
        self._process = self._start()

    def _start(self) -> subprocess.Popen:
        with self._log_file.open("ab") as output:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(self._port)],
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C must not end it before the runs have reported how they ended
            )

    def wait_until_ready(self, address: str) -> None:
        without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError), without_proxy.open(f"{address}/api/health", timeout=10):
                self._watcher.start()
                return
            time.sleep(0.25)
        raise SeaflagError(
            f"The Prefect server did not start. See {self._log_file}, or set PREFECT_API_URL to a running server."
        )

    def _watch(self) -> None:
        while not self._stopping.wait(WATCH_SECONDS):
            if self._process.poll() is not None:
                log.warning("The Prefect server ended, and is being started again. See %s.", self._log_file)
                self._process.communicate()
                self._process = self._start()

    def stop(self) -> None:
        self._stopping.set()
        if self._watcher.is_alive():
            self._watcher.join()
        self._process.terminate()
        try:
            self._process.communicate(timeout=STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


@contextlib.contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / "lock")
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise UsageError(
            f"Another `seaflag serve` is running as {folder.name!r}. Stop it, or give this one another name under "
            "[schedule]."
        ) from None
    except OSError as error:
        raise UsageError(f"Cannot write {folder}: {error.strerror}. Set PREFECT_HOME to another folder.") from None
    try:
        yield
    finally:
        lock.release()


def _password_file(folder: Path) -> Path:
    """Whoever can change a deployment can run code as this user, and loopback is open to everyone on the machine."""
    path = folder / "password"
    path.touch(mode=0o600)
    if not path.read_text().strip():
        path.write_text(f"seaflag:{secrets.token_urlsafe(18)}\n")
    return path


def _free_port(wanted: int) -> int:
    try:
        listener = socket.create_server((HOST, wanted))
    except OSError:
        listener = socket.create_server((HOST, 0))
    with listener:
        return listener.getsockname()[1]


def _end_with_parent() -> None:
    """The pipe closes even when the parent is killed outright."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    signal.raise_signal(signal.SIGTERM)
    time.sleep(STOP_SECONDS)
    os._exit(1)


def _serve_api(port: int) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import uvicorn
    from prefect.server.api.server import create_app

    uvicorn.run(create_app(final=True), host=HOST, port=port, log_level="warning", timeout_graceful_shutdown=5)


if __name__ == "__main__":
    _serve_api(int(sys.argv[1]))
