"""Adds their traces to the trials of COCO's data: restarts from `.rdat` files, and the rest from our own."""

import re
from dataclasses import replace

from ..data import DataError, Entry, Trace, warn
from . import trial_file
from .coco_files import DataFolder, read_text, without_cut_line


def with_traces(entry: Entry, folder: DataFolder) -> Entry:
    """Only figures show them. So a damaged file costs a warning, and not the report."""
    if not entry.suite.is_coco:
        return entry
    traces: dict[int, Trace] = {}
    restarts: dict[int, list[float]] = {}
    try:
        restarts = _restarts(entry, folder)
        if (path := entry.task_folder / trial_file.FILE_NAME).is_file():
            with trial_file.document_in(path, path.name) as document:
                traces = {record["instance"]: trial_file.trace_in(record) for record in document["trials"]}
    except DataError as error:
        warn(f"{entry.origin}: the figures lack some restarts or records of these trials: {error}")
    trials = [
        replace(trial, trace=traces.get(trial.instance, Trace())._replace(restarts=restarts.get(block, ())))
        for trial, block in zip(entry.trials, entry.blocks, strict=True)
    ]
    return replace(entry, trials=trials)


def _restarts(entry: Entry, folder: DataFolder) -> dict[int, list[float]]:
    """By a trial's place in the data files. Each trial begins with comments, even if it has no restart."""
    path = entry.data_file.with_suffix(".rdat")
    text = without_cut_line(read_text(path, folder.name(path))) if path.is_file() else ""
    blocks = re.split(r"(?m)^%.*evaluation.*$", text)[1:]
    counts = 2 if entry.suite.has_constraints else 1  # the second is of the calls of the constraints
    try:
        return {
            place: [sum(map(float, line.split()[:counts])) for line in re.findall(r"(?m)^\d.*", block)]
            for place, block in enumerate(blocks)
        }
    except ValueError as error:
        raise DataError(f"{folder.name(path)}: damaged ({error})") from None
