"""How kernels are compiled.

Kernels are explicit loops: Numba compiles those several times faster than array expressions, and they
allocate nothing.
"""

import gc
import hashlib
import multiprocessing
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

EPSILON = float(np.finfo(np.float64).eps)
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}  # that wrapper is never used


def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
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


def kernel(function: Function, counts_references: bool = True) -> Function:
    """Compile on first use, with exact IEEE arithmetic.

    With `fastmath`, freshly compiled and cached code round differently, and a seed no longer fixes a run.
    """
    # Numba watches only a kernel's own file, yet compiles in the kernels and constants of others.
    # It names its cache files after this attribute.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    options: dict[str, Any] = _OPTIONS | {"_nrt": counts_references}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(Function, numba.njit(**options)(function))


def light_kernel(function: Function) -> Function:
    """One that creates no array and gets none from a call, since it would never free it.

    It counts no references, which saves an allocation for each array passed in.
    """
    return kernel(function, counts_references=False)


def subroutine(function: Function) -> Function:
    """A part of kernels. It needs no entry from Python, which would be a third of its time to compile."""
    return register_jitable(**_OPTIONS)(function)


def without_dispatch(function: Function, *examples: object) -> Function:
    """A kernel for arguments of exactly these examples' types, which are then no longer checked.

    Looking up the types is a third of a small kernel's call.
    """
    compile_for = getattr(function, "compile", None)  # absent under NUMBA_DISABLE_JIT
    return cast(Function, compile_for(tuple(map(numba.typeof, examples)))) if compile_for else function
