"""The fits that come with the package, for data too few to fit. `python -m tools.fit_shipped_models` makes them."""

import json
from importlib import resources
from typing import Any

FOLDER = resources.files("seaflag.learn") / "shipped_models"


def shipped_fit(test: str) -> dict[str, Any] | None:
    """What this test's fit gave on the sample archives. None if nothing ships for it."""
    file = FOLDER / f"{test}.json"
    return json.loads(file.read_text("utf-8"))["fitted"] if file.is_file() else None
