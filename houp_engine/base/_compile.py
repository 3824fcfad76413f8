"""Compiles loops with numba. Import it lazily: numba takes seconds to load."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba  # never a module of it first: that fails while another thread is loading the package

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """Compile a function to machine code that lets other threads run. It is cached on disk, if that is writable."""
    try:
        return cast(_Function, numba.njit(nogil=True, cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))


def stand_in(function: Callable[..., object], implementation: object, *, may_reorder_sums: bool) -> None:
    """Let compiled code call a plain function, for which it compiles `implementation`."""
    fastmath = {"reassoc", "contract"} if may_reorder_sums else False
    options: Any = {"error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
    numba.extending.overload(function, jit_options=options, strict=False)(lambda *_: implementation)
