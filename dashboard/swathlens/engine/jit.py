"""How kernels are compiled: free of the GIL, never `parallel` (unsafe from several threads), cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compiler(**options: Any) -> Callable[[F], F]:
    def compile_function(function: F) -> F:
        try:
            return numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function)
        except RuntimeError:  # no folder is writable, so compile at each start
            return numba.njit(nogil=True, error_model="numpy", **options)(function)

    return compile_function


kernel = _compiler()
inline = _compiler(forceinline=True)
finite_kernel = _compiler(fastmath=True)  # only for arrays that hold no NaN
