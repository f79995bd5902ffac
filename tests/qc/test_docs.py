import re
import tomllib
from pathlib import Path

import pytest

import seaflag.learn.models  # noqa: F401 (registers the learned tests)
from seaflag.qc import registry
from seaflag.qc.procedure import load_procedure, preset_names
from seaflag.qc.regions import NAMED
from seaflag.qc.render import catalogue

DOCS = Path(__file__).parents[2] / "docs"


def tables():
    """The tables of docs/procedures.md, as the registry and the presets have them."""
    rows = {
        "presets": [("Preset", "What it is", "Tests")],
        "tests": [("Test", "Fails when", "Parameters")],
        "features": [("Feature", "Definition", "Parameters")],
    }
    for preset in map(load_procedure, preset_names()):
        tests = {step.name: step.test.name for step in preset.steps}
        names = (name if name == test else f"{name} ({test})" for name, test in tests.items())
        rows["presets"].append((f"`{preset.name}`", preset.description, ", ".join(names)))
    for kind, name, parameters, summary in catalogue():
        if registry.is_built_in({"test": registry.TESTS, "feature": registry.FEATURES}[kind][name].function):
            rows[f"{kind}s"].append((f"`{name}`", summary.removesuffix("."), f"`{parameters}`" if parameters else ""))
    return {
        title: "\n".join(f"| {' | '.join(row)} |" for row in [table[0], ("---",) * 3, *table[1:]])
        for title, table in rows.items()
    }


@pytest.mark.parametrize("title", ["presets", "tests", "features"])
def test_the_reference_page_matches_the_registry(title):
    section = (DOCS / "procedures.md").read_text("utf-8").split(f"\n## {title.title()}\n")[1]
    assert re.search(r"(^\|.*\n)+", section, re.MULTILINE)[0].splitlines() == tables()[title].splitlines()


def test_the_reference_page_names_every_region():
    page = (DOCS / "procedures.md").read_text("utf-8")
    assert [name for name in NAMED if f"`{name}`" not in page] == []


def test_the_examples_of_custom_procedures_run():
    blocks = re.findall(r"```(\w+)\n(.*?)```", (DOCS / "custom-procedures.md").read_text("utf-8"), re.DOTALL)
    names = {"__name__": "__main__"}
    exec("\n".join(code for language, code in blocks if language == "python"), names)
    assert names["checked"]["temperature_flag"].values.tolist() == [1, 1, 3, 3, 1]
    procedures = [tomllib.loads(code) for language, code in blocks if language == "toml" and "[project" not in code]
    assert len(procedures) >= 3
    for procedure in procedures:
        assert load_procedure(procedure).digest not in {load_procedure(name).digest for name in preset_names()}
