"""A hash of the caller's functions that is the same in every process, so that a log can notice a change.

It covers their bytecode and what that refers to: defaults, closures, global variables, the caller's other
functions, and the attributes of the caller's objects. Installed libraries count only by name. Files,
environment variables and external programs are not covered.
"""

import dataclasses
import dis
import enum
import functools
import hashlib
import numbers
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

_DEEPEST = 25
_MOST_NAMED_ENTRIES = 100  # a larger dictionary is hashed as a whole
_LIBRARY_FOLDERS = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
_DATA_LIBRARIES = {"argparse", "pandas", "scipy", "types"}  # whose objects hold data, and no process state
_PLAIN = numbers.Number, str, bytes, range, enum.Enum, PurePath, date, timedelta, np.bool_, type(None)

# A function may change its own counters and caches. Each then keeps the hash that it had at first, or a
# second call of `minimize` in this process would see another function. The keys are the code's hash and a
# path.
_first_hashes: dict[tuple[str, str], str | None] = {}


class Fingerprint(NamedTuple):
    python: str  # bytecode can only be compared within one version
    code: str
    data: str
    args: str

    def __str__(self) -> str:
        return "-".join(self)

    def change_since(self, stored: str) -> str | None:
        """What differs from a stored fingerprint, in words."""
        if stored.count("-") != len(self) - 1:  # an empty cell
            return None
        before = Fingerprint(*stored.split("-"))
        if before.python == self.python and before.code != self.code:
            return "the code of the function or of a constraint has changed"
        if before.args != self.args:
            return "the function's args have changed"
        if before.python == self.python and before.data != self.data:
            return "a variable that the function or a constraint uses has changed"
        return None


@contextmanager
def fingerprint_of(
    functions: tuple[Any, ...], args: tuple[Any, ...], inside_libraries: bool = False
) -> Iterator[Fingerprint]:
    """Whatever changes within the `with` block is taken for the functions' own state.

    With `inside_libraries`, the attributes of installed libraries' objects count too. That suits only
    functions that can be pickled, since others may hold a process, whose attributes differ in each run.
    """
    before = _Inventory(functions, args, inside_libraries)
    code = _hash(sorted(before.code))
    hashes = before.data | {path: first for (owner, path), first in _first_hashes.items() if owner == code}
    data, in_args = (
        _hash(sorted(item for item in hashes.items() if item[1] and item[0].startswith(root)))
        for root in ("functions", "args")
    )
    try:
        yield Fingerprint(f"py{sys.version_info.major}.{sys.version_info.minor}", code, data, in_args)
    finally:
        after = _Inventory(functions, args, inside_libraries).data
        for path in before.data.keys() | after.keys():
            if before.data.get(path) != after.get(path):
                _first_hashes.setdefault((code, path), before.data.get(path))


def _hash(plain: object) -> str:
    return hashlib.sha256(ascii(plain).encode()).hexdigest()[:8]


def is_own_module(module_name: str | None) -> bool:
    """Whether a module is the caller's, and not part of Python or of an installed library."""
    if module_name == "__main__":
        return True
    if (module_name or "").partition(".")[0] in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(module_name or ""), "__file__", None)
    return file is None or not file.startswith(_LIBRARY_FOLDERS)


class _Inventory:
    """`code` has a hash for each function that was reached, and `data` one for each value, by its path."""

    def __init__(self, functions: tuple[Any, ...], args: tuple[Any, ...], inside_libraries: bool) -> None:
        self._inside_libraries = inside_libraries
        self.code: set[str] = set()
        self.data: dict[str, str | None] = {}
        self._used_names = {"__call__", "__init__"}  # an attribute counts only if some code reads it
        self._attributes: list[tuple[str, str, Any, int]] = []  # those that no code has named so far
        self._visited: dict[int, Any] = {}  # holding each object keeps its id from being used again
        for root, values in ("functions", functions), ("args", args):
            for place, value in enumerate(values):
                self._add(f"{root}[{place}]", value, 0)
        while named := [entry for entry in self._attributes if entry[0] in self._used_names]:
            self._attributes = [entry for entry in self._attributes if entry[0] not in self._used_names]
            for _, path, value, depth in named:
                self._add(path, value, depth)

    def _add(self, path: str, value: Any, depth: int) -> None:
        self.data[path] = _hash(self._describe(path, value, depth + 1))

    def _describe(self, path: str, value: Any, depth: int) -> object:
        """Plain data that stand for the value. Its named parts get entries of their own."""
        if isinstance(value, _PLAIN) or value is np.ma.masked:
            return hex(value) if isinstance(value, int) else str(value)  # str refuses very long integers
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).hexdigest()
        if depth > _DEEPEST or id(value) in self._visited:
            return None
        self._visited[id(value)] = value
        with suppress(Exception):  # the caller's objects may refuse to be looked at in any way
            return self._describe_object(path, value, depth)
        return None

    def _describe_object(self, path: str, value: Any, depth: int) -> object:
        if isinstance(value, Mapping) and value is not os.environ:
            if len(value) <= _MOST_NAMED_ENTRIES and all(isinstance(key, str) for key in value):
                return self._add_parts(path, value, depth)
            return sorted(_hash(self._describe(path, item, depth + 1)) for item in value.items())
        if isinstance(value, set | frozenset):  # whose order differs between processes
            return sorted(_hash(self._describe(path, item, depth + 1)) for item in value)
        if isinstance(value, list | tuple | np.ndarray):
            return [self._describe(f"{path}[{k}]", item, depth + 1) for k, item in enumerate(value)]
        if isinstance(value, functools.partial):
            return self._add_parts(
                path, {"func": value.func, "args": value.args, "keywords": value.keywords}, depth
            )
        if isinstance(value, types.MethodType):
            return self._add_parts(path, {"function": value.__func__, "self": value.__self__}, depth)
        if isinstance(value, property | functools.cached_property):
            return self._add_parts(
                path, {"get": value.fget if isinstance(value, property) else value.func}, depth
            )
        if isinstance(value, types.FunctionType) and is_own_module(value.__module__):
            return self._add_parts(path, self._references_of(value), depth)
        if isinstance(value, types.ModuleType | type):
            return self._describe_namespace(path, value, depth)
        return self._describe_instance(path, value, depth)

    def _describe_namespace(self, path: str, value: types.ModuleType | type, depth: int) -> object:
        for owner in value.__mro__ if isinstance(value, type) else [value]:
            if is_own_module(owner.__module__ if isinstance(owner, type) else owner.__name__):
                self._add_when_named(f"{path}.{owner.__name__}", vars(owner), depth)
        return value.__name__

    def _describe_instance(self, path: str, value: Any, depth: int) -> object:
        kind = type(value)
        if (wrapped := getattr(value, "__wrapped__", None)) is not None:  # as by a cache or a compiler
            return self._add_parts(path, {"wrapped": wrapped}, depth)
        slots = [name for owner in kind.__mro__ for name in vars(owner).get("__slots__", ())]
        attributes = {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})
        if is_own_module(kind.__module__):
            if dataclasses.is_dataclass(value):
                self._used_names.update(attributes)
            self._add_when_named(path, attributes, depth)
            return self._describe(f"{path}.class", kind, depth)
        if hasattr(kind, "__array__"):
            return self._describe(path, np.asarray(value), depth + 1)
        library = kind.__module__.partition(".")[0]
        if library in _DATA_LIBRARIES:
            self._add_when_named(path, attributes, depth)
        # An interpolant or a sparse matrix is used through its methods, so all its attributes count.
        if library == "scipy" or (self._inside_libraries and library not in sys.stdlib_module_names):
            self._add_parts(path, attributes, depth)
        name = str(getattr(value, "__name__", kind.__name__))
        if callable(value):
            self.code.add(name)
        return name

    def _add_parts(self, path: str, parts: Mapping[str, Any], depth: int) -> str:
        for name in sorted(parts):
            self._add(f"{path}.{name}", parts[name], depth)
        return "parts"

    def _add_when_named(self, path: str, attributes: Mapping[str, Any], depth: int) -> None:
        self._attributes += [(name, f"{path}.{name}", attributes[name], depth) for name in sorted(attributes)]

    def _references_of(self, function: types.FunctionType) -> dict[str, Any]:
        """Hash the function's code, and return the values that it can reach."""
        instructions = list(_instructions(function.__code__))
        self.code.add(_hash(instructions))
        self._used_names.update(
            name
            for operation, name in instructions
            if isinstance(name, str) and "STORE_ATTR" not in operation
        )
        global_names = {name for operation, name in instructions if operation == "LOAD_GLOBAL"}
        references = {name: function.__globals__[name] for name in global_names & function.__globals__.keys()}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                references[name] = cell.cell_contents
        return references | {"(defaults)": [function.__defaults__, function.__kwdefaults__]}


def _instructions(code: types.CodeType) -> Iterator[tuple[str, Any]]:
    """Those of nested functions too. They hold no file name, line number, comment or docstring."""
    for instruction in dis.get_instructions(code):
        operand = instruction.argval
        if isinstance(operand, types.CodeType):
            yield from _instructions(operand)
        elif instruction.opcode in dis.hasjrel:  # its target moves if a reformatting adds a NOP
            yield instruction.opname, None
        elif instruction.opname not in {"NOP", "EXTENDED_ARG"}:
            yield (
                instruction.opname,
                sorted(map(repr, operand)) if isinstance(operand, frozenset) else operand,
            )
