"""How kernels are compiled.

Kernels are explicit loops: Numba compiles those several times faster than array expressions, and they
allocate nothing.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

EPSILON = float(np.finfo(np.float64).eps)


def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


SOURCE_DIGEST = _digest_of_sources()  # differs between any two versions of the solvers


def kernel(function: Function) -> Function:
    """Compile on first use, with exact IEEE arithmetic.

    With `fastmath`, freshly compiled and cached code round differently, and a seed no longer fixes a run.
    """
    # Numba watches only a kernel's own file, yet compiles in the kernels and constants of others.
    # It names its cache files after this attribute.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(Function, numba.njit(error_model="numpy")(function))


def without_dispatch(function: Function, *examples: object) -> Function:
    """A kernel for arguments of exactly these examples' types, which are then no longer checked.

    Looking up the types is a third of a small kernel's call.
    """
    compile_for = getattr(function, "compile", None)  # absent under NUMBA_DISABLE_JIT
    return cast(Function, compile_for(tuple(map(numba.typeof, examples)))) if compile_for else function
