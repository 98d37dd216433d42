"""The tasks on which algorithms can be compared. Scores over different functions can't be."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..data import ProblemKey
from ..names import dimension_names, task_names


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


def drawn_tasks(tasks: Mapping[str, Collection[ProblemKey]], references: Collection[str]) -> SharedTasks:
    """The shared tasks, without the dimensions that only one side has.

    The `references` are one side, and the other algorithms the other. Without any, each is a side.
    """
    sides: dict[int, set[object]] = {}
    for name, own in tasks.items():
        for _, dimension in own:
            sides.setdefault(dimension, set()).add(name in references if references else name)
    lone = {dimension for dimension, found in sides.items() if len(found) == 1 < len(tasks)}
    shared = shared_tasks({name: [key for key in own if key[1] not in lone] for name, own in tasks.items()})
    if not lone:
        return shared
    start = f"{shared.left_out};" if shared.left_out else "Left out:"
    return shared._replace(left_out=f"{start} {dimension_names(lone)} (only one side has data)")
