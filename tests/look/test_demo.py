import re
import shlex
from pathlib import Path

import pytest

from tests.stores import command

ROOT = Path(__file__).parents[2]


def test_the_demo_catches_the_drifting_float_and_names_its_report(demo):
    assert re.search(r"context is 9000007:\s+its salinity reads 0\.1\d too high, drifting since cycle 16", demo.out)
    planted, *found = map(int, re.search(r"drift +(\d+) +(\d+) +(\d+) +(\d+)", demo.out).groups())
    assert found[0] == 0 and found[-1] == planted == 25
    assert demo.out.rstrip().endswith(str(demo.folder / "report.html"))


@pytest.mark.parametrize("name", ["report.html", "store.zarr", "inputs"])
def test_nobody_elses_file_is_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert "Name another folder" in command("demo", tmp_path, expect=2).err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_the_examples_in_the_manual_run(demo, tmp_path, monkeypatch):
    (tmp_path / "seaflag-demo").symlink_to(demo.folder)
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "looking.md").read_text("utf-8")
    for line in re.findall(r"^seaflag (?!demo|report)(.*)", page, re.MULTILINE):
        assert command(*shlex.split(line, comments=True)).out
    assert (tmp_path / "docs" / "images" / "readme.png").exists()
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(example, names := {})
    assert names["one_float"].sizes["profile"] == 40
