"""Compiles functions with numba, which is loaded only when that happens, since it takes seconds.

NumPy's own routines compile slowly, or call BLAS. So code that is to be compiled is written in loops. A function that
Python also needs at speed keeps its NumPy form, and has a *twin* in loops, which compiled code runs in its place.
"""

import hashlib
import threading
from collections.abc import Callable, Iterator
from functools import cache, wraps
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., object])


class _Twin(NamedTuple):
    function: Any
    may_reorder_sums: bool = False


_twins: dict[object, _Twin] = {}
_known_to_numba: set[object] = set()
_lock = threading.Lock()


def compiled(function: _Function) -> _Function:
    """Compile a function to machine code that lets other threads run. It is cached on disk, if that is writable."""
    import numba  # never a module of it first: that fails while another thread is loading the package

    try:
        return cast(_Function, numba.njit(nogil=True, cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))


def twin_of(function: object, *, may_reorder_sums: bool = False) -> Callable[[_Function], _Function]:
    """Have compiled code run this in the place of `function`.

    A long sum is several times faster if it may be reordered, but its last digit then depends on the processor.
    """

    def register(twin: _Function) -> _Function:
        _twins[function] = _Twin(twin, may_reorder_sums)
        return twin

    return register


def compiled_on_first_call(function: _Function) -> _Function:
    """As `compiled_with_callees`, for a module that must load quickly."""
    ready = cache(lambda: compiled_with_callees(function, function.__name__))
    return cast(_Function, wraps(function)(lambda *arguments: ready()(*arguments)))


def compiled_with_callees(function: _Function, name: str) -> _Function:
    """As `compiled`, for a function that calls plain ones, in any file.

    numba's cache would miss a change to those, and run stale machine code. So the function is cached under `name` and a
    digest of all their code, as this process has it in memory.
    """
    reached = dict(_reached(function, set()))
    with _lock:
        for callee in reached.keys() - _known_to_numba - {function}:
            _make_callable(callee, reached[callee])
            _known_to_numba.add(callee)
    digest = hashlib.sha256(repr([_description(twin) for twin in reached.values()]).encode())
    function.__qualname__ = f"{name}_{digest.hexdigest()[:16]}"
    return compiled(function)


def _make_callable(function: Callable[..., object], twin: _Twin) -> None:
    """Let compiled code call a plain function."""
    import numba

    fastmath = {"reassoc", "contract"} if twin.may_reorder_sums else False
    options: Any = {"error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
    numba.extending.overload(function, jit_options=options, strict=False)(lambda *_: twin.function)


def _reached(function: object, seen: set[object]) -> Iterator[tuple[Any, _Twin]]:
    """A function and all that it calls, each with what compiled code runs for it."""
    seen.add(function)
    yield function, (twin := _twins.get(function, _Twin(function)))
    for value in _used_by(twin.function):
        if isinstance(value, FunctionType) and value not in seen:
            yield from _reached(value, seen)


def _used_by(function: FunctionType) -> list[object]:
    """The globals and the enclosed values that a function names. It may have no inner function or comprehension."""
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return enclosed + [function.__globals__.get(name) for name in function.__code__.co_names]


def _description(twin: _Twin) -> object:
    """All that a function's machine code depends on, its callees aside."""
    code = twin.function.__code__
    used = [
        (value.__module__, value.__qualname__) if isinstance(value, FunctionType) else value
        for value in _used_by(twin.function)
        if not isinstance(value, ModuleType)
    ]
    return code.co_code, code.co_consts, code.co_names, code.co_varnames, used, twin.may_reorder_sums
