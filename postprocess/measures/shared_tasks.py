"""The tasks on which algorithms can be compared. Scores over different functions can't be."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..data import ProblemKey
from ..names import task_names


class SharedTasks(NamedTuple):
    tasks: set[ProblemKey]
    left_out: str  # in words, and empty if nothing is


def shared_tasks(tasks: Mapping[str, Collection[ProblemKey]]) -> SharedTasks:
    """`tasks` are by algorithm. In each dimension, the algorithms that ran in it must all have a function."""
    dimensions = {name: {dimension for _, dimension in own} for name, own in tasks.items()}
    shared: set[ProblemKey] = set()
    missing: dict[tuple[str, ...], set[ProblemKey]] = {}  # by the algorithms that lack them
    for key in sorted(set[ProblemKey]().union(*tasks.values())):
        lacking = tuple(name for name, own in tasks.items() if key[1] in dimensions[name] and key not in own)
        (missing.setdefault(lacking, set()) if lacking else shared).add(key)
    parts = [f"{task_names(keys)} (not in {' or '.join(names)})" for names, keys in missing.items()]
    return SharedTasks(shared, f"Left out: {'; '.join(parts)}" if parts else "")
