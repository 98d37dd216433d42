"""Which entries are one algorithm, and which of their trials count."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..data import Algorithm, DataError, Entry, ProblemKey, Trial, Trials, warn
from ..names import task_names

_DEFAULT_IDS = ("ALG", "")
_SETTINGS = ("name", "options", "suite", "budget", "seed")
_TrialKey = tuple[int, int, int]  # function, dimension, instance


def _keyed(entries: Iterable[Entry]) -> dict[_TrialKey, Trial]:
    return {(e.function, e.dimension, trial.instance): trial for e in entries for trial in e.trials}


def split_unnamed(algorithm: Algorithm) -> list[Algorithm]:
    """Folders that were left with COCO's default name are different algorithms if they share a trial."""
    if algorithm.manifest or algorithm.entries[0].algorithm not in _DEFAULT_IDS:
        return [algorithm]
    folders = [Path(entry.origin).parent for entry in algorithm.entries]
    root = Path(os.path.commonpath(folders))
    branches: dict[Path, list[Entry]] = {}
    for folder, entry in zip(folders, algorithm.entries, strict=True):
        branches.setdefault(root.joinpath(*folder.relative_to(root).parts[:1]), []).append(entry)
    if len(branches) == 1:
        return [algorithm]
    parts = [
        part
        for path, entries in branches.items()
        for part in split_unnamed(dataclasses.replace(algorithm, entries=entries, place=str(path)))
    ]
    is_disjoint = sum(len(_keyed(part.entries)) for part in parts) == len(_keyed(algorithm.entries))
    return [algorithm] if is_disjoint else parts


def _identity(algorithm: Algorithm) -> list[object] | None:
    """A solver's file has another path on each machine."""
    manifest = algorithm.manifest
    if not manifest.keys() >= {*_SETTINGS, "solver"}:
        return None
    return [
        *(manifest[key] for key in _SETTINGS),
        algorithm.outliers,
        str(manifest["solver"]).replace("\\", "/").rpartition("/")[2],
    ]


def join_parts(algorithms: list[Algorithm]) -> list[Algorithm]:
    """Folders of one of our experiments are one algorithm, unless they are two takes of the same trials."""
    joined: list[Algorithm] = []
    for part in algorithms:
        new = _keyed(part.entries)
        for whole in joined:
            if _identity(part) is None or _identity(part) != _identity(whole):
                continue
            old = _keyed(whole.entries)
            if old.keys() != new.keys() and all(old[key].is_like(new[key]) for key in old.keys() & new):
                for entry in part.entries:
                    wanted = [(entry.function, entry.dimension, t.instance) not in old for t in entry.trials]
                    whole.entries += [entry.only(wanted)] * any(wanted)
                whole.stints = part.stints | whole.stints
                break
        else:
            joined.append(part)
    return joined


def check_repeats(algorithm: Algorithm) -> None:
    """Refuse a copied file. Sweeps in one `.info` file are ordinary, even if their trials are equal."""
    earlier: dict[_TrialKey, list[Entry]] = {}
    repeats = []
    trials = algorithm.trials()
    for entry in algorithm.entries:
        is_uneven = (
            len(set(Counter(t.instance for t in trials[entry.function, entry.dimension]).values())) > 1
        )
        for trial in entry.trials:
            what = f"instance {trial.instance} of f{entry.function} in {entry.dimension}-D is duplicated"
            others = earlier.setdefault((entry.function, entry.dimension, trial.instance), [])
            for other in others:
                is_elsewhere = other.origin != entry.origin or other.data_file == entry.data_file
                if other is not entry and is_elsewhere and _is_copy(entry, other):
                    raise DataError(f"{entry.origin}: {what} from {other.origin}; remove one copy")
            if any(other.origin != entry.origin for other in others) or (others and is_uneven):
                repeats.append(f"{entry.origin}: {what}")
            others.append(entry)
    if repeats:
        warn(
            f"{repeats[0]} ({len(repeats)} repeat(s) in all); every run counts, and instances weigh the same"
        )


def check_optima(algorithms: Mapping[str, Trials]) -> None:
    """An error can't be compared with a plain value of f. The trials are by their algorithm's name."""
    names: dict[ProblemKey, dict[bool, str]] = {}
    for name, tasks in algorithms.items():
        for key, trials in tasks.items():
            found = names.setdefault(key, {})
            found |= {trial.has_optimum: name for trial in trials}
            if len(found) > 1:
                raise DataError(
                    f"on {task_names([key])}, {found[True]} has trials with an f_opt, and {found[False]} "
                    "has some without. Give every instance of a function an f_opt or none, and run again "
                    "with --rerun-stale"
                )


def _is_copy(entry: Entry, other: Entry) -> bool:
    return len(entry.trials) == len(other.trials) and all(map(Trial.is_like, entry.trials, other.trials))


def with_counted_instances(algorithm: Algorithm) -> Algorithm:
    """Without the instances that cocopp doesn't read, unless there are no others."""
    counted = algorithm.suite.counted_instances
    instances = {trial.instance for entry in algorithm.entries for trial in entry.trials}
    if counted is None or instances.isdisjoint(counted):
        return algorithm
    entries = [
        entry.only([trial.instance in counted for trial in entry.trials]) for entry in algorithm.entries
    ]
    return dataclasses.replace(
        algorithm,
        entries=[entry for entry in entries if entry.trials],
        uncounted_instances=sorted(instances.difference(counted)),
    )


def with_distinct_names(algorithms: list[Algorithm]) -> list[Algorithm]:
    names = [algorithm.name for algorithm in algorithms]
    taken: set[str] = set()
    for algorithm in algorithms:
        if names.count(algorithm.name) > 1:
            algorithm.name = f"{algorithm.name} ({algorithm.place})"
        while algorithm.name in taken:
            algorithm.name += "'"
        taken.add(algorithm.name)
    return algorithms
