"""The CPU time of this process, without what Numba spends on compiling and loading kernels."""

import sys
import time
from functools import cache
from typing import Any


class _Compilations:
    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0

    def on_start(self, event: Any) -> None:
        self.seconds -= time.process_time() * (self._depth == 0)
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        self.seconds += time.process_time() * (self._depth == 0)


@cache
def _compilations() -> _Compilations:
    from numba.core import event

    listener: _Compilations = type("Listener", (_Compilations, event.Listener), {})()
    event.register("numba:compiler_lock", listener)
    return listener


def cpu_seconds() -> float:
    return time.process_time() - (_compilations().seconds if "numba" in sys.modules else 0.0)
