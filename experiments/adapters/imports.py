"""Records what a user's solver or suite imports, from wherever and at whatever time."""

import os
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ...postprocess.data import Code
from ...postprocess.readers.versions import (
    LIBRARY_FOLDER_NAMES,
    OWN_PACKAGE,
    SOLVERS_FOLDER,
    ReleasedPackages,
    file_version,
    module_name,
    own_version,
)
from .user_modules import HOME_VARIABLE


class ImportRecorder:
    """`code` has the version of each package or file, taken just as its code begins to run.

    So a file that is edited later keeps the hash of what is running. Python's own modules are left out, and
    so are the packages that the worker has loaded for itself, such as NumPy and cocoex.
    """

    def __init__(self, solver_package: str) -> None:
        self.code: Code = {}
        self._solver_package = module_name(solver_package)  # its files are hashed even if it has a version
        self._seen: set[str] = set()
        self._packages_in = cache(ReleasedPackages)
        files = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
        packages = [os.path.dirname(file) for file in map(str, files) if file.endswith("__init__.py")]
        self._worker_folders = _as_prefixes([*packages, os.environ[HOME_VARIABLE]])
        self._python_folders = _as_prefixes(
            [*map(sysconfig.get_path, ("stdlib", "platstdlib")), os.path.join(sys.base_prefix, "DLLs")]
        )

        def on_event(event: str, arguments: tuple[Any, ...]) -> None:
            if event == "exec":  # of a Python file, also by `runpy` or `importlib.util`
                self._add(getattr(arguments[0], "co_filename", None))
            elif event == "import":  # this names a file only for a compiled module
                self._add(arguments[1])

        sys.addaudithook(on_event)

    def _add(self, file: object) -> None:
        if not isinstance(file, str) or file.startswith("<") or file in self._seen:
            return
        self._seen.add(file)
        path = Path(os.path.abspath(file))
        is_python_s = str(path).startswith(self._python_folders) and LIBRARY_FOLDER_NAMES.isdisjoint(
            path.parts
        )
        if path.is_relative_to(SOLVERS_FOLDER):
            self.code[OWN_PACKAGE] = own_version()
        elif not (is_python_s or str(path).startswith(self._worker_folders)):
            with suppress(OSError):  # generated code may name a file that doesn't exist
                # For a module within a zip file, this is that file.
                self._add_file(next(filter(os.path.exists, [path, *path.parents]), path))

    def _add_file(self, path: Path) -> None:
        folder = _import_folder(path)
        name, packages = path.relative_to(folder).as_posix(), self._packages_in(folder)
        if owner := packages.owner_of(name):
            self.code[owner] = packages.versions[owner]
        if not owner or module_name(name) == self._solver_package:
            while name in self.code and self.code[name].folder != str(folder) and folder.name:
                folder, name = folder.parent, f"{folder.name}/{name}"  # another folder has one of this name
            self.code.setdefault(name, file_version(folder, name))


@cache
def start_recording(solver_package: str) -> ImportRecorder:
    """A worker only ever runs one user's solver and suite, which it imports once for all its tasks."""
    return ImportRecorder(solver_package)


def search_path() -> tuple[str, ...]:
    return tuple(map(os.path.abspath, sys.path))


def _as_prefixes(folders: Iterable[str]) -> tuple[str, ...]:
    return tuple({os.path.join(os.path.abspath(folder), "") for folder in folders})


def _import_folder(path: Path) -> Path:
    """The nearest folder above it that is on the search path, or else the one above its package."""
    searched = set(search_path())
    on_path = [folder for folder in path.parents if str(folder) in searched]
    no_package = [folder for folder in path.parents if not (folder / "__init__.py").exists()]
    return [*on_path, *no_package, path.parent][0]
