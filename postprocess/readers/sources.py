"""From what the user names (folders, archives, patterns) to algorithms with their trials."""

import glob
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from ..data import Algorithm, DataError, Entry, warn
from ..selection import EVERYTHING, Selection
from . import trial_file
from .archives import unpack
from .coco_files import DataFolder
from .flaws import flaws
from .grouping import (
    check_optima,
    check_repeats,
    join_parts,
    split_unnamed,
    with_counted_instances,
    with_distinct_names,
)
from .task_records import read_stints
from .traces import with_traces

Source = str | os.PathLike[str]


def expand(source: Source) -> list[Path]:
    """The path itself, or what it matches if the shell left it a pattern. Empty if there is nothing."""
    text = os.path.expanduser(source)
    return [Path(text)] if os.path.exists(text) else [Path(match) for match in sorted(glob.glob(text))]


@contextmanager
def opened(
    sources: Iterable[Source],
    selection: Selection = EVERYTHING,
    all_instances: bool = False,
    traces: bool = False,
) -> Iterator[list[Algorithm]]:
    """The algorithms in the sources. Their entries' files exist until the context ends.

    Only figures need the `traces` of COCO's data, so those aren't read by default.
    """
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
                folder = DataFolder(path, None, selection)
            else:
                folder = DataFolder(Path(scratch, str(number)), str(path), selection)
                unpack(path, folder.root)
            algorithms += _read_folder(folder, traces)
        if not algorithms:
            raise DataError(f"{', '.join(map(str, paths.values()))}: no data on {selection}")
        _check_one_suite([entry for algorithm in algorithms for entry in algorithm.entries])
        algorithms = with_distinct_names(join_parts(algorithms))
        check_optima({algorithm.name: algorithm.trials() for algorithm in algorithms})
        algorithms = algorithms if all_instances else list(map(with_counted_instances, algorithms))
        for algorithm in algorithms:
            if missing := selection.missing_from(algorithm.trials()):
                warn(f"{algorithm.name} has no data on {missing}")
            for flaw in flaws(algorithm):
                warn(f"{algorithm.name}: {flaw}")
        yield algorithms


def load(sources: Iterable[Source], selection: Selection = EVERYTHING) -> list[Algorithm]:
    with opened(sources, selection) as algorithms:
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


def _read_folder(folder: DataFolder, traces: bool) -> list[Algorithm]:
    """One algorithm for each `algId` and setting of outliers, and for each of the driver's experiments."""
    files, settings_in = list(_walk(folder)), cache(_settings)
    groups: dict[tuple[Path | None, str, str], Algorithm] = {}
    for path, manifest in files:
        settings = settings_in(manifest)
        for entry in _entries_in(path, folder, settings):
            key = manifest, entry.algorithm, entry.outliers
            if key not in groups:
                place = folder.name(manifest.parent if manifest else folder.root)
                name = settings.get("name") or entry.algorithm or folder.root.name
                groups[key] = Algorithm(name, entry.suite, place=place, manifest=settings)
            groups[key].entries.append(with_traces(entry, folder) if traces else entry)
            if manifest:
                groups[key].stints[path.parent] = read_stints(path.parent, settings)
    if not (groups or folder.has_other_tasks):
        cause = "no trial has an evaluation" if folder.listed_files else "no .info file"
        raise DataError(f"{folder.name(folder.root)}: holds no COCO data ({cause})")
    if orphans := [path for path, _ in files if path.suffix == ".dat" and path not in folder.listed_files]:
        more = f", like {len(orphans) - 1} more" if len(orphans) > 1 else ""
        warn(f"{folder.name(orphans[0])}: left out{more}, because no .info file lists it")
    algorithms = [part for algorithm in groups.values() for part in split_unnamed(algorithm)]
    for algorithm in algorithms:
        _check_one_suite(algorithm.entries)
        check_repeats(algorithm)
    return algorithms


def _entries_in(path: Path, folder: DataFolder, settings: dict[str, Any]) -> list[Entry]:
    if path.suffix == ".info":
        return folder.read_info(path)
    if path.name == trial_file.FILE_NAME and not any(path.parent.glob("*.info")):
        return trial_file.own_entries(path, folder, settings)
    return []


def _settings(manifest: Path | None) -> dict[str, Any]:
    """With the name as the user typed it; COCO's files hold a simplified one."""
    try:
        settings = dict(json.loads(manifest.read_bytes())) if manifest else {}
    except (OSError, ValueError, TypeError):
        return {}
    return settings if isinstance(settings.get("name"), str) else {}


def _check_one_suite(entries: list[Entry]) -> None:
    first = entries[0]
    for entry in entries:
        if entry.suite.name != first.suite.name:
            raise DataError(
                f"mixed suites: {first.origin} is {first.suite.name}, but {entry.origin} is "
                f"{entry.suite.name}"
            )
