"""The one place where a user's file becomes text."""

from pathlib import Path
from typing import NamedTuple

from msrlab.errors import InputError
from msrlab.limits import MAX_FILE_BYTES


class Text(NamedTuple):
    content: str
    notes: tuple[str, ...] = ()
    """What had to be assumed to read it."""


def read_text(path: Path, limit_bytes: int = MAX_FILE_BYTES, encoding: str | None = None) -> Text:
    try:
        if path.stat().st_size > limit_bytes:
            raise InputError(f"{path}: it is past the limit of {limit_bytes // 2**20} MB.")
        return Text(path.read_text(encoding or "utf-8-sig"))
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from error
