"""Saving a page or a picture, and making stored text fit to show in one."""

import os
import uuid
from collections.abc import Sequence
from pathlib import Path

from seaflag.errors import SeaflagError, UsageError
from seaflag.views.summary import cell_text


def destination(path: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """Refuse, before any work, a path that cannot take the result."""
    target = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    if "://" in str(path):
        raise UsageError(f"{path}: this is written to a local path. Write it here, then copy it.")
    if target.suffix.lower() not in suffixes or target.is_dir():
        raise UsageError(f"{path} cannot be written. Give the name of a file that ends in {' or '.join(suffixes)}.")
    return target


def write_whole(target: Path, content: bytes) -> None:
    """Someone who has the old file open, or serves it, never sees half of the new one."""
    partial = target.with_name(f".seaflag-{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise SeaflagError(f"{target} cannot be written: {error.strerror}. Choose another folder.") from None


def legible(text: str, limit: int) -> str:
    """Control characters and undecodable bytes are spelt out, and a text that is too long loses its middle."""
    text = cell_text(text).encode(errors="backslashreplace").decode()
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[-(limit // 2 - 1) :]}"
