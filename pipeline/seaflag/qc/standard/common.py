"""What the built-in tests share."""

import numba
import numpy as np

from seaflag.flags import GOOD, NOT_TESTED
from seaflag.qc.workspace import Workspace

ARGO = "Argo quality control manual; Coriolis"
COTEDE = "CoTeDe"
EUROGOOS = "EuroGOOS"
GTSPP = "GTSPP"
QARTOD = "QARTOD, as in ioos_qc"


def verdict(judged: np.ndarray, failed: np.ndarray, flag: int) -> np.ndarray:
    """`flag` where a value failed, 1 where it passed, and 0 where it was not judged."""
    return judged.view(np.int8) * (np.int8(GOOD) + failed.view(np.int8) * np.int8(flag - GOOD))


def spread_flags(workspace: Workspace, flags: np.ndarray) -> np.ndarray:
    """Each profile's flag at all of its levels."""
    result = np.full(workspace.profiles.n_levels, NOT_TESTED, np.int8)
    _spread(np.array(flags, np.int8), workspace.profiles.offsets, result)
    return result


@numba.njit(cache=True, nogil=True)
def _spread(flags: np.ndarray, offsets: np.ndarray, result: np.ndarray) -> None:
    for profile in range(len(flags)):
        flag = flags[profile]
        if flag:
            for level in range(np.uint64(offsets[profile]), np.uint64(offsets[profile + 1])):
                result[level] = flag
