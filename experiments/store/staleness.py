"""Finds the tasks whose code has changed since they were run."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from ...postprocess.data import Stint
from ..adapters.versions import file_hash, package_version

_MOST_NAMED = 12


def changes(stints: Iterable[Stint], code_folder: str | None = None) -> set[str]:
    """The packages and files that differ now. Files are looked for in `code_folder`, or else where they were.

    If none of them is there, the data come from another machine, and nothing can be said.
    """
    changed = set()
    for stint in stints:
        if stint.code_folder is None:
            known = stint.code.keys() & {"coco-acid", "scipy"}
            changed |= {name for name in known if package_version(name) != stint.code[name]}
            continue
        paths = {name: Path(code_folder or stint.code_folder, name) for name in stint.code}
        now = {name: file_hash(path) for name, path in paths.items() if path.is_file()}
        changed |= {name for name, old in stint.code.items() if now and now.get(name) != old}
    return changed


def stale_warning(experiment: str, changed: Mapping[str, set[str]]) -> str | None:
    """`changed` has the changes of each task."""
    tasks = sorted(name for name, found in changed.items() if found)
    if not tasks:
        return None
    named = ", ".join(tasks[:_MOST_NAMED]) + f" and {len(tasks) - _MOST_NAMED} more" * (
        len(tasks) > _MOST_NAMED
    )
    which = f"all {len(tasks)} tasks" if len(changed) == len(tasks) > _MOST_NAMED else f"{len(tasks)} task(s)"
    causes = ", ".join(sorted(set().union(*changed.values())))
    return (
        f"warning: {which} of {experiment} are stale, because {causes} changed after they ran: {named}. "
        "Add --rerun-stale to their `coco-acid run` to run them again"
    )
