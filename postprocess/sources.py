"""From what the user names (folders, archives, patterns) to algorithms with their trials."""

import glob
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .archives import unpack
from .coco_files import DataFolder
from .data import Algorithm, DataError, Entry, Trial, warn

Source = str | os.PathLike[str]


def expand(source: Source) -> list[Path]:
    """The path itself, or what it matches if the shell left it a pattern. Empty if there is nothing."""
    text = os.path.expanduser(source)
    return [Path(text)] if os.path.exists(text) else [Path(match) for match in sorted(glob.glob(text))]


@contextmanager
def opened(sources: Iterable[Source]) -> Iterator[list[Algorithm]]:
    """The algorithms in the sources. Their entries' files exist until the context ends."""
    paths: dict[Path, Path] = {}
    for source in sources:
        matches = expand(source)
        if not matches:
            raise DataError(f"{source}: no such file or folder")
        paths |= {path.resolve(): path for path in matches}
    if not paths:
        raise DataError("no data were named")
    with tempfile.TemporaryDirectory(prefix="coco-acid-") as scratch:
        algorithms = []
        for number, path in enumerate(paths.values()):
            if path.is_dir():
                folder = DataFolder(path)
            else:
                folder = DataFolder(Path(scratch, str(number)), str(path))
                unpack(path, folder.root)
            algorithms += [(path, algorithm) for algorithm in _read_folder(folder)]
        _check_one_suite([entry for _, algorithm in algorithms for entry in algorithm.entries])
        yield _with_distinct_names(algorithms)


def load(sources: Iterable[Source]) -> list[Algorithm]:
    with opened(sources) as algorithms:
        return algorithms


def _walk(folder: DataFolder) -> Iterator[tuple[Path, Path | None]]:
    """Each visible file, with the `experiment.json` above it, if any."""

    def fail(error: OSError) -> None:
        raise DataError(f"{error.filename}: {error.strerror}")

    if not folder.root.exists():  # an archive without data
        return
    manifests: dict[Path, Path | None] = {}
    seen = set()
    for name, subfolders, files in os.walk(folder.root, onerror=fail, followlinks=True):
        here = Path(name)
        if here.resolve() in seen:
            subfolders.clear()
            continue
        seen.add(here.resolve())
        subfolders[:] = sorted(sub for sub in subfolders if not sub.startswith((".", "__MACOSX")))
        manifests[here] = (
            here / "experiment.json" if "experiment.json" in files else manifests.get(here.parent)
        )
        yield from ((here / file, manifests[here]) for file in sorted(files) if not file.startswith("."))


def _read_folder(folder: DataFolder) -> list[Algorithm]:
    """One algorithm for each `algId`, and for each of the driver's experiments."""
    files = list(_walk(folder))
    groups: dict[tuple[Path | None, str], Algorithm] = {}
    for path, manifest in files:
        for entry in folder.read_info(path) if path.suffix == ".info" else ():
            key = manifest, entry.algorithm
            if key not in groups:
                groups[key] = Algorithm(_label(manifest) or entry.algorithm or folder.root.name, entry.suite)
            groups[key].entries.append(entry)
    if not groups:
        raise DataError(f"{folder.name(folder.root)}: holds no COCO data (no .info file)")
    listed = {entry.data_file for algorithm in groups.values() for entry in algorithm.entries}
    if orphans := [path for path, _ in files if path.suffix == ".dat" and path not in listed]:
        more = f", like {len(orphans) - 1} more" if len(orphans) > 1 else ""
        warn(f"{folder.name(orphans[0])}: left out{more}, because no .info file lists it")
    for algorithm in groups.values():
        _check_one_suite(algorithm.entries)
        _check_repeats(algorithm)
    return list(groups.values())


def _label(manifest: Path | None) -> str | None:
    """The name as the user typed it; COCO's files hold a simplified one."""
    try:
        name = json.loads(manifest.read_bytes())["name"] if manifest else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return name if isinstance(name, str) else None


def _check_one_suite(entries: list[Entry]) -> None:
    first = entries[0]
    for entry in entries:
        if entry.suite != first.suite:
            raise DataError(
                f"mixed suites: {first.origin} is {first.suite}, but {entry.origin} is {entry.suite}"
            )


def _check_repeats(algorithm: Algorithm) -> None:
    """Copies are refused. Independent repetitions, the rule in 2009, count as trials of their own."""
    seen: dict[tuple[int, int, int], list[tuple[Entry, Trial]]] = {}
    repeats = []
    for entry in algorithm.entries:
        for trial in entry.trials:
            earlier = seen.setdefault((entry.function, entry.dimension, trial.instance), [])
            if earlier:
                what = f"instance {trial.instance} of f{entry.function} in {entry.dimension}-D is duplicated"
                for other, twin in earlier:
                    if other is not entry and np.array_equal(twin.errors, trial.errors):
                        raise DataError(f"{entry.origin}: {what} from {other.origin}; remove one copy")
                repeats.append(f"{entry.origin}: {what}")
            earlier.append((entry, trial))
    if repeats:
        warn(f"{repeats[0]} ({len(repeats)} repeat(s) in all); each run counts as a trial")


def _with_distinct_names(algorithms: list[tuple[Path, Algorithm]]) -> list[Algorithm]:
    names = [algorithm.name for _, algorithm in algorithms]
    taken: set[str] = set()
    for path, algorithm in algorithms:
        if names.count(algorithm.name) > 1:
            algorithm.name = f"{algorithm.name} ({path})"
        while algorithm.name in taken:
            algorithm.name += "'"
        taken.add(algorithm.name)
    return [algorithm for _, algorithm in algorithms]
