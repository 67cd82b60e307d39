"""Compile tight loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """``numba.njit``, cached on disk wherever numba finds a folder that it may write."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # neither the package folder nor the user's cache is writable
        return cast(Function, numba.njit(nogil=True)(function))
