"""Compiles hot loops with Numba. A compiled function is called a kernel.

Kernels are written as explicit loops. Numba compiles those several times faster than array expressions, and
they allocate nothing.
"""

import gc
import hashlib
import multiprocessing
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cpu, event
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}  # that wrapper is never used
# The option `_nrt` is private to Numba. Without it, a light kernel is only a little slower.
_HAS_NRT_OPTION = hasattr(getattr(cpu, "CPUTargetOptions", None), "_nrt")


def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


SOURCE_DIGEST = _digest_of_sources()  # differs between any two versions of the solvers


class _Compilations(event.Listener):
    """Tells a person at a terminal why the first call is slow. Numba doesn't call it for cached kernels.

    It also holds back the garbage collector, which would search Numba's many objects in vain.
    """

    _has_told = False
    _holds_collector_for: object = None

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if not dispatcher.py_func.__qualname__.endswith(SOURCE_DIGEST):
            return
        if not self._has_told and sys.stderr and sys.stderr.isatty() and not multiprocessing.parent_process():
            print("coco-acid: compiling for the first use, which takes some seconds", file=sys.stderr)
        self._has_told = True
        if gc.isenabled():
            self._holds_collector_for = dispatcher
            gc.disable()

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self._holds_collector_for:
            self._holds_collector_for = None
            gc.enable()


event.register("numba:compile", _Compilations())


class _OptionalCache(FunctionCache):
    """The cache of `cache=True`, except that a damaged file or a full disk only costs a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return FunctionCache.load_overload(self, sig, target_context)
        except Exception:  # unpickling a damaged file can fail in any way
            with suppress(OSError):
                self.flush()  # which writes an empty index, so that the next save succeeds
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            FunctionCache.save_overload(self, sig, data)


def kernel(function: Function, counts_references: bool = True) -> Function:
    """Compile on first use, with exact IEEE arithmetic.

    With `fastmath`, freshly compiled and cached code round differently, and a seed no longer fixes a run.
    """
    # Numba renews its cache only when the kernel's own file changes, but a kernel also contains code from
    # other files. Cache files are named after __qualname__, so the hash of all sources goes there.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    options = _OPTIONS | {"_nrt": counts_references} if _HAS_NRT_OPTION else _OPTIONS
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder is writable
        dispatcher._cache = _OptionalCache(function)
    return cast(Function, dispatcher)


def light_kernel(function: Function) -> Function:
    """A kernel that counts no references, which saves an allocation for each array passed in.

    It must not create an array or get one from a call, because it would never free it.
    """
    return kernel(function, counts_references=False)


def subroutine(function: Function) -> Function:
    """A function that only kernels call. It compiles a third faster, since it needs no entry from Python."""
    return register_jitable(**_OPTIONS)(function)


def without_dispatch(function: Function, *examples: object) -> Function:
    """The kernel, compiled for the types of these examples. Its arguments are then no longer checked.

    Checking the types takes a third of the time of a small kernel's call.
    """
    compile_for = getattr(function, "compile", None)  # absent under NUMBA_DISABLE_JIT
    return cast(Function, compile_for(tuple(map(numba.typeof, examples)))) if compile_for else function
