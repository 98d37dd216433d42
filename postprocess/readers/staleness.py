"""Finds the tasks whose code has changed since they were run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..data import Algorithm, Code, Stint, warn
from .versions import file_hash, package_version

FUNCTION_SUFFIX = "()"  # in a task's record of its code, this tells a function from a file
_MOST_NAMED = 12


@dataclass(frozen=True)
class CurrentCode:
    """What only the driver knows of a solver as it is now."""

    folder: str | None = None  # where its files are, if they may have moved
    functions: Code = field(default_factory=dict)  # the hashes of functions that have no file


def changes(stints: Iterable[Stint], current: CurrentCode) -> set[str]:
    """The packages, files and functions that differ now.

    If none of a stint's files is there, the data come from another machine, and nothing can be said of them.
    """
    changed = set()
    for stint in stints:
        packages = {name: package_version(name) for name in stint.code.keys() & {"coco-acid", "scipy"}}
        now = packages | current.functions
        if stint.code_folder is not None:
            folder = Path(current.folder or stint.code_folder)
            files = [name for name in stint.code if not name.endswith(FUNCTION_SUFFIX)]
            if found := {name: file_hash(folder / name) for name in files if (folder / name).is_file()}:
                now |= dict.fromkeys(files, "deleted") | found
        changed |= {name for name, old in stint.code.items() if now.get(name, old) != old}
    return changed


def describe_stale(experiment: str, changed: Mapping[str, set[str]]) -> str | None:
    """`changed` has the changes of each task."""
    tasks = sorted(name for name, found in changed.items() if found)
    if not tasks:
        return None
    named = ", ".join(tasks[:_MOST_NAMED]) + f" and {len(tasks) - _MOST_NAMED} more" * (
        len(tasks) > _MOST_NAMED
    )
    which = f"all {len(tasks)} tasks" if len(changed) == len(tasks) > _MOST_NAMED else f"{len(tasks)} task(s)"
    causes = ", ".join(sorted(set().union(*changed.values())))
    return f"{which} of {experiment} are stale, because {causes} changed after they ran: {named}"


def warn_of_stale(description: str | None) -> None:
    if description:
        warn(f"{description}. Add --rerun-stale to their run (rerun_stale=True in Python) to run them again")


def stale_tasks(algorithm: Algorithm, current: CurrentCode | None = None) -> str | None:
    current = current or CurrentCode()
    return describe_stale(
        algorithm.name, {folder.name: changes(stints, current) for folder, stints in algorithm.stints.items()}
    )


def mixed_versions(algorithm: Algorithm) -> str | None:
    versions: dict[str, set[str]] = {}
    for stints in algorithm.stints.values():
        for name, version in (item for stint in stints for item in stint.code.items()):
            versions.setdefault(name, set()).add(version)
    names = sorted(name for name, found in versions.items() if len(found) > 1)
    return f"its tasks were made by different versions of {', '.join(names)}" if names else None
