"""Compiles numerical loops with Numba. Importing Numba is slow, so import this module only when needed."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def compiled(signature: str | None = None) -> Callable[[_Function], _Function]:
    """A decorator that compiles at the first call, or at once for a `signature`, and caches on disk.

    The cache watches only the function's own file, so compiled functions that call each other share a file.
    """

    def decorate(function: _Function) -> _Function:
        try:
            return cast(_Function, numba.njit(signature, cache=True, **_OPTIONS)(function))
        except (RuntimeError, OSError):
            # No cache folder can be written, as in a read-only container.
            return cast(_Function, numba.njit(signature, **_OPTIONS)(function))

    return decorate


def inner(function: _Function) -> _Function:
    """A decorator for a function that only compiled code calls, and that allocates no array.

    It then needs no wrapper for Python and counts no references, so it compiles and runs much faster.
    """
    return numba.extending.register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)
