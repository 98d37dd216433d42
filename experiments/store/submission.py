"""An experiment as one archive for COCO's data archive, after a check that nothing is lacking."""

import io
import json
import os
import shutil
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import IO, Any

from ...postprocess.data import Algorithm, ProblemKey, UsageError, warn
from ...postprocess.names import ascii_name, dimension_names, ranges, task_names
from ...postprocess.readers import task_records, trial_file
from ...postprocess.readers.sources import opened
from ...postprocess.readers.staleness import mixed_versions, stale_tasks
from .manifest import FILE_NAME, read_manifest
from .store import failures_folder

_COCO_SUFFIXES = ".info", ".dat", ".tdat", ".rdat", ".mdat"
_ARCHIVE_SUFFIXES = ".tgz", ".tar.gz"


def pack(folder: Path, output: Path | None) -> Path:
    """Returns the archive's path. It holds one folder, since cocopp names an algorithm after that."""
    if not (folder / FILE_NAME).is_file():
        inside = ", ".join(str(path.parent) for path in sorted(folder.glob(f"[!.]*/{FILE_NAME}")))
        raise UsageError(
            f"{folder} is no experiment's folder (it has no {FILE_NAME})"
            + f"; name one of {inside}" * bool(inside)
        )
    name = ascii_name(read_manifest(folder)["name"])
    output = output or Path(f"{name}.tgz")
    if not output.name.endswith(_ARCHIVE_SUFFIXES):
        raise UsageError(f"--output {output}: the name must end in .tgz, or cocopp won't read it")
    with opened([folder], all_instances=True) as algorithms:
        if len(algorithms) > 1:
            raise UsageError(
                f"{folder} holds the data of {len(algorithms)} algorithms; remove those of others"
            )
        if lacking := list(_lacking(algorithms[0], folder)):
            raise UsageError("\n  ".join([f"{folder} isn't ready for a submission:", *lacking]))
        _warn_if_unusual(algorithms[0])
    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=output.parent) as archive:  # the system deletes it even after a kill
        _write_archive(folder, name, archive)
        _save(archive, output)
    return output


def _save(archive: IO[bytes], output: Path) -> None:
    """All or nothing. What a kill in this short moment leaves is removed the next time."""
    for leftover in output.parent.glob(".partial-*/"):
        if [path.name for path in leftover.iterdir()] == [output.name]:
            shutil.rmtree(leftover, ignore_errors=True)
    archive.seek(0)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=output.parent) as scratch:
        with Path(scratch, output.name).open("wb") as copy:
            shutil.copyfileobj(archive, copy)
        os.replace(Path(scratch, output.name), output)


def _lacking(algorithm: Algorithm, folder: Path) -> Iterator[str]:
    suite = algorithm.suite
    present = {key: {trial.instance for trial in group} for key, group in algorithm.trials().items()}
    dimensions = {dimension for _, dimension in present}
    if absent := {(f, d) for f in suite.functions for d in dimensions} - present.keys():
        yield f"functions are missing: {task_names(absent)}"

    wanted = set[int]().union(*present.values())
    if len(wanted) < len(suite.default_instances) or wanted >= set(suite.default_instances):
        wanted = set(suite.default_instances)
    tasks: dict[str, list[ProblemKey]] = {}
    for key, instances in present.items():
        tasks.setdefault(ranges(wanted - instances), []).append(key)
    yield from (
        f"instances {missing} are missing from {task_names(keys)}"
        for missing, keys in tasks.items()
        if missing
    )

    if cut_short := {
        (e.function, e.dimension) for e in algorithm.entries if not all(":" in item for item in e.listing)
    }:
        yield f"trials are unfinished in {task_names(cut_short)}"
    if failed := sorted(path.stem for path in failures_folder(folder.resolve()).glob("*.txt")):
        yield f"tasks have failed, and are unfinished: {', '.join(failed)} (see {failures_folder(folder)})"
    yield from filter(None, [stale_tasks(algorithm), mixed_versions(algorithm)])


def _warn_if_unusual(algorithm: Algorithm) -> None:
    suite, trials = algorithm.suite, algorithm.trials()
    if not suite.is_coco:
        return warn(f"{suite.name} is none of COCO's suites, so only coco-acid reads this archive")
    # Many published data sets leave out the largest dimension.
    if absent := set(suite.dimensions[:-1]) - {dimension for _, dimension in trials}:
        warn(f"{algorithm.name} has no data in {dimension_names(absent)}, which submissions usually have")
    instances = {trial.instance for group in trials.values() for trial in group}
    if instances != set(suite.default_instances):
        warn(
            f"{algorithm.name} has instances {ranges(instances)}; "
            f"COCO's own are {ranges(suite.default_instances)}"
        )
    if algorithm.outliers:
        warn(f"{algorithm.name} was run with outliers ({algorithm.outliers}); say so when you submit it")
    return None


def _write_archive(folder: Path, name: str, file_object: IO[bytes]) -> None:
    with tarfile.open(fileobj=file_object, mode="w:gz") as archive:
        for file in sorted(folder.rglob("*")):
            relative = file.relative_to(folder)
            if file.name in {FILE_NAME, task_records.FILE_NAME}:
                content = json.dumps(_without_paths(json.loads(file.read_bytes())), indent=1).encode() + b"\n"
            elif (file.suffix in _COCO_SUFFIXES or file.name == trial_file.FILE_NAME) and not any(
                part.startswith(".") for part in relative.parts
            ):
                content = file.read_bytes()
            else:
                continue
            member = tarfile.TarInfo(f"{name}/{relative.as_posix()}")  # which names no owner
            member.size, member.mtime = len(content), int(file.stat().st_mtime)
            archive.addfile(member, io.BytesIO(content))


def _without_paths(value: Any) -> Any:
    """Of a path, only its last part is kept."""
    if isinstance(value, dict):
        hidden = task_records.KEYS_WITH_PATHS
        return {key: None if key in hidden else _without_paths(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_paths(item) for item in value]
    is_path = isinstance(value, str) and (
        value.startswith(("/", "~/")) or PureWindowsPath(value).is_absolute()
    )
    return PureWindowsPath(value).name if is_path else value
