"""Expected failures. Each message names the cause and the way out, and is shown without a traceback."""

import difflib
from collections.abc import Iterable


class SeaflagError(Exception):
    """The work failed. A store still holds its last published state."""


class UsageError(SeaflagError, ValueError):
    """Bad usage or configuration, found before any work."""


class InputError(SeaflagError):
    """An input file cannot be read as profiles."""


class StoreError(SeaflagError):
    """A store, or the storage under it, cannot be read or written."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or all of them."""
    names = sorted(valid)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Valid names: {', '.join(names) or 'none'}."
