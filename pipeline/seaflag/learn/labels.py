"""The verdicts that a fit calibrates against."""

import functools

import numpy as np

from seaflag import flags
from seaflag.learn import truth
from seaflag.learn.options import Labels
from seaflag.qc.engine import run_procedure
from seaflag.qc.procedure import Procedure, load_procedure
from seaflag.qc.workspace import Workspace

FIRST_GUESS = "eurogoos_realtime"


def labels_of(workspace: Workspace, variable: str, source: Labels) -> np.ndarray:
    """GOOD, BAD or no verdict for each level, with reviewers' decisions laid over `source`."""
    profiles = workspace.profiles
    if source == "expert":
        return truth.verdicts(profiles, variable)
    guessed = workspace.cached(FIRST_GUESS, lambda: run_procedure(_first_guess(), workspace)).per_level
    # The first guess has no objection to a variable that it does not know, such as oxygen.
    if f"{variable}_flag" not in guessed:
        return truth.verdicts(profiles, variable, np.full(profiles.n_levels, flags.GOOD, np.int8))
    return truth.verdicts(profiles, variable, guessed[f"{variable}_flag"])


@functools.cache
def _first_guess() -> Procedure:
    return load_procedure(FIRST_GUESS)
