import os
import tempfile
from pathlib import Path

import pytest

from tests.flows.parts import Api

# Before Prefect is imported, so that no test sees the developer's own profile, server or key.
_home = tempfile.TemporaryDirectory(prefix="seaflag-prefect-")
os.environ["PREFECT_HOME"] = _home.name
for _name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH"):
    os.environ.pop(_name, None)


@pytest.fixture(scope="module")
def guarded_children(tmp_path_factory):
    """Child processes reach nothing but loopback, and must not even try."""
    refused = tmp_path_factory.mktemp("guard") / "refused"
    refused.touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).with_name("child_site")), prepend=os.pathsep)
        patch.setenv("SEAFLAG_TEST_REFUSED", str(refused))
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            patch.delenv(name)
        yield
    assert refused.read_text() == ""


@pytest.fixture(scope="module")
def api(guarded_children, tmp_path_factory):
    """A real Prefect server, which flows that are called in this process report to."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    from seaflag_flows.own_server import own_server

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_SERVER_UI_ENABLED", "false")
        with own_server(tmp_path_factory.mktemp("prefect") / "server", 0) as server:
            patch.undo()
            api = Api(server.address, server.password_file)
            with temporary_settings({PREFECT_API_URL: api.url, PREFECT_API_AUTH_STRING: api.password}):
                yield api
                APILogWorker.drain_all(timeout=30)
                EventsWorker.drain_all(timeout=30)
