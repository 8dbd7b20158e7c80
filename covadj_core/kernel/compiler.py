"""How the kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from covadj_core.base.versions import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorize; NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    # numba notices an edit to a function's own file only, but it names the cached code after the function.
    function.__qualname__ += f"_{source_digest('covadj_core.kernel')[:12]}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return numba.njit(**_OPTIONS)(function)
