"""Finds the tasks whose code has changed since they were run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path

from ..data import Algorithm, Code, Stint, Version, warn
from .versions import OWN_PACKAGE, ReleasedPackages, file_version, module_name, own_label, own_version

FUNCTION_SUFFIX = "()"  # in a task's record of its code, this tells a function from a file
SUITE_SUFFIX = ".make" + FUNCTION_SUFFIX  # after the name of a suite that was given in Python
_MOST_NAMED = 12
_GONE = Version("gone")


@dataclass(frozen=True)
class CurrentCode:
    """What only the driver knows of a solver as it is now."""

    search_path: tuple[str, ...] = ()  # its `sys.path`, which may lead to other copies of its modules
    functions: Code = field(default_factory=dict)  # the hashes of functions that have no file


class ChangeFinder:
    """Compares stints with the code as it is now. It reads each file once, so make a new one for each look.

    Code is looked for on the solver's search path, and then where it was. If nothing of a folder is found,
    the data come from another machine, and nothing can be said of that code.
    """

    def __init__(self, current: CurrentCode) -> None:
        self._current = current
        self._packages_in, self._file_version = cache(ReleasedPackages), cache(file_version)

    def causes(self, stints: Iterable[Stint]) -> set[str]:
        """Why a task is stale. It isn't if there is none."""
        return {cause for stint in stints for cause in (*self._changes(stint.code), *stint.faults)}

    def declared_harmless(self, stint: Stint) -> Stint:
        """The stint as if the code of today had made it. It remembers what that has replaced."""
        changes = self._changes(stint.code)
        code = {name: version for name, version in (stint.code | changes).items() if version is not _GONE}
        replaced = {name: stint.code[name].label for name in changes}
        return stint._replace(code=code, harmless_changes=replaced | dict(stint.harmless_changes))

    def _changes(self, code: Code) -> Code:
        """The new version of each package, file and function that differs."""
        found = {name: now for name in code if (now := self._find(name, code))}
        known_folders = {code[name].folder for name in found if code[name].is_of_file}
        deleted = {
            name: _GONE for name, old in code.items() if old.is_of_file and old.folder in known_folders
        }
        return {name: now for name, now in (deleted | found).items() if not now.is_like(code[name])}

    def _find(self, name: str, code: Code) -> Version | None:
        old = code[name]
        if name.endswith(FUNCTION_SUFFIX):
            return self._current.functions.get(name)
        if name == OWN_PACKAGE:
            return old if old.label == own_label() else own_version()
        if name == "scipy" and not old.folder:  # one of its methods is the solver
            return Version(metadata.version(name))
        for folder in map(Path, filter(None, [*self._current.search_path, old.folder])):
            if now := self._file_in(folder, name, code) if old.is_of_file else self._package_in(folder, name):
                return now
        return None

    def _file_in(self, folder: Path, name: str, code: Code) -> Version | None:
        if not (folder / name).is_file():
            return None
        if str(folder) != code[name].folder and self._packages_in(folder).owner_of(name) not in {None, *code}:
            return _GONE  # a released package has taken its place
        return self._file_version(folder, name)

    def _package_in(self, folder: Path, name: str) -> Version | None:
        module = folder / module_name(name)
        has_other_copy = (module / "__init__.py").is_file() or module.with_suffix(".py").is_file()
        return self._packages_in(folder).versions.get(name, _GONE if has_other_copy else None)


def describe_stale(experiment: str, causes: Mapping[str, set[str]]) -> str | None:
    """`causes` are by task."""
    tasks = sorted(name for name, found in causes.items() if found)
    if not tasks:
        return None
    which = f"all {len(tasks)} tasks" if len(causes) == len(tasks) > _MOST_NAMED else f"{len(tasks)} task(s)"
    changed = _listing(set().union(*causes.values()))
    return f"{which} of {experiment} are stale, because {changed} changed after they ran: {_listing(tasks)}"


def _listing(names: Iterable[str]) -> str:
    ordered = sorted(names)
    more = len(ordered) - _MOST_NAMED
    return ", ".join(ordered[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def warn_of_stale(description: str | None) -> None:
    if description:
        warn(
            f"{description}. Add --rerun-stale to their run to run them again, or --declare-harmless if the "
            "change can't affect their results (in Python, rerun_stale=True or declare_harmless=True)"
        )


def stale_tasks(algorithm: Algorithm, current: CurrentCode | None = None) -> str | None:
    finder = ChangeFinder(current or CurrentCode())
    causes = {folder.name: finder.causes(stints) for folder, stints in algorithm.stints.items()}
    return describe_stale(algorithm.name, causes)


def harmless_changes(algorithm: Algorithm) -> str | None:
    names = {name for stint in algorithm.all_stints() for name in stint.harmless_changes}
    return f"changes to {_listing(names)} after some tasks ran were declared harmless" if names else None


def suite_fingerprints(algorithm: Algorithm) -> frozenset[str]:
    name = algorithm.suite.name + SUITE_SUFFIX
    return frozenset(stint.code[name].label for stint in algorithm.all_stints() if name in stint.code)


def mixed_versions(algorithm: Algorithm) -> str | None:
    records = [stint.code for stint in algorithm.all_stints()]
    # Records up to 0.3.0 have no hash of the syntax, but a later one of the same file supplies it.
    syntax = {
        version.label: version.syntax for code in records for version in code.values() if version.syntax
    }
    versions: dict[str, set[str]] = {}
    by_number, by_hash = set[str](), set[str]()  # a package and a copy of it are recorded in different ways
    for code in records:
        for name, version in code.items():
            versions.setdefault(name, set()).add(syntax.get(version.label, version.label))
        files = {module_name(name) for name in code if code[name].is_of_file}
        packages = {module_name(name) for name in code if not code[name].is_of_file}
        by_number, by_hash = by_number | (packages - files), by_hash | (files - packages)
    names = {name for name, found in versions.items() if len(found) > 1} | (by_number & by_hash)
    return f"its tasks were made by different versions of {_listing(names)}" if names else None
