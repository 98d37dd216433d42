"""Sends a function from the caller's memory to the workers, so that a notebook's function needs no file."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import cloudpickle

from ...postprocess.data import Code, UsageError, Version
from ...postprocess.readers.staleness import FUNCTION_SUFFIX


@dataclass(frozen=True)
class PackedCallable:
    name: str
    fingerprint: str  # the same in every process, unlike the pickle
    pickled: bytes = field(repr=False)
    search_path: tuple[str, ...] = field(repr=False)  # for the modules that it imports as it runs

    @classmethod
    def of(cls, function: Callable[..., Any], role: str, name: str = "") -> "PackedCallable":
        """`role` says what it is, for messages."""
        from ...solvers.storage.fingerprint import fingerprint_of  # late, since workers need no solvers

        name = name or _name_of(function)
        try:
            with _own_modules_by_value():
                pickled = cloudpickle.dumps(function)
        except Exception as error:
            raise UsageError(
                f"the {role} {name} can't be sent to a worker process ({error}); "
                "let it make that object itself"
            ) from None
        with fingerprint_of((function,), (), inside_libraries=True) as fingerprint:
            return cls(name, str(fingerprint), pickled, tuple(sys.path))

    @property
    def code(self) -> Code:
        return {self.name + FUNCTION_SUFFIX: Version(self.fingerprint)}

    def unpack(self) -> Any:
        sys.path += [folder for folder in self.search_path if folder not in sys.path]
        return cloudpickle.loads(self.pickled)


def _name_of(solve: Callable[..., Any]) -> str:
    while isinstance(solve, partial):
        solve = solve.func
    return str(getattr(solve, "__name__", type(solve).__name__)).strip("<>")


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Otherwise a worker would import them from disk, where they may differ from what the caller has now."""
    from ...solvers.storage.fingerprint import is_own_module

    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if str(getattr(module, "__dict__", {}).get("__file__")).endswith(".py")
        and is_own_module(name)
        and name.partition(".")[0] not in {"coco_acid", "__main__"}
        and name == module.__name__
        and name not in registered
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
