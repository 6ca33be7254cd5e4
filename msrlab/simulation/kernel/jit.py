"""Compilation, cached on disk."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def compiled(function: Function) -> Function:
    """Compile a function that Python calls."""
    # Numba's cache overlooks a change in a callee's file, so all sources go into its name.
    function.__qualname__ += f"_{_SOURCES:08x}"
    # No fastmath: it would reorder the sums. No GIL, so a worker's other threads stay alive.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is no folder that the cache may be written to
        return cast(Function, numba.njit(**options)(function))


def linked(function: Function) -> Function:
    """Compile a function into its compiled callers. With no way in from Python, that is quicker."""
    return register_jitable(error_model="numpy")(function)
