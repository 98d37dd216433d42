"""`trials.json`: what the driver keeps of a task's trials, as far as COCO's files don't hold it.

On a user's own suite there are no such files, so it also has the errors and the restarts.
"""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..data import DataError, Entry, Series, Trace, Trial
from ..suites import SuiteFacts, coco_suite, own_suite
from .coco_files import DataFolder, read_text

FILE_NAME = "trials.json"
FORMAT_VERSION = 1

JsonObject = dict[str, Any]


def write_trials(folder: Path, header: JsonObject, trials: list[JsonObject]) -> None:
    """The same trials give the same bytes, in whatever order they were run."""
    ordered = sorted(trials, key=lambda trial: trial["instance"])
    document = {"format_version": FORMAT_VERSION} | header | {"trials": ordered}
    text = json.dumps(document, separators=(",", ":"), allow_nan=False)
    (folder / FILE_NAME).write_text(text + "\n", encoding="utf-8")


@contextmanager
def document_in(path: Path, shown: object) -> Iterator[JsonObject]:
    """Whatever the `with` block finds missing or malformed in it becomes a `DataError`."""
    try:
        document = json.loads(read_text(path, shown))
        if (version := document["format_version"]) > FORMAT_VERSION:
            raise DataError(f"{shown} has format version {version}; upgrade coco-acid")
        yield document
    except DataError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise DataError(f"{shown}: truncated or damaged ({cause})") from None


def own_entries(path: Path, folder: DataFolder, manifest: Mapping[str, Any]) -> list[Entry]:
    """The task of a user's own suite, if it is selected."""
    origin = folder.name(path)
    with document_in(path, origin) as document:
        name, function, dimension = str(document["suite"]), document["function"], document["dimension"]
        if coco_suite(name):  # its .info file is lost, which gets a warning elsewhere
            return []
        if not (isinstance(function, int) and isinstance(dimension, int) and function >= 0 < dimension):
            raise ValueError("the function and the dimension must be whole numbers")
        if not folder.selects(function, dimension):
            return []
        trials, header = list(map(_own_trial, document["trials"])), {"settings": str(document["outliers"])}
        if not trials:
            raise ValueError("it has no trials")
        suite = _facts(name, manifest)
        return [
            Entry(str(document["algorithm"]), suite, function, dimension, trials, header, [], path, origin)
        ]


def _facts(name: str, manifest: Mapping[str, Any]) -> SuiteFacts:
    ids = manifest.get("own_suite") or {}
    return own_suite(name, *(ids.get(key, ()) for key in ("functions", "dimensions", "instances")))


def _own_trial(record: JsonObject) -> Trial:
    (times, errors), evaluations = _series(record["errors"]), int(record["evaluations"])
    if (np.diff(errors) > 0).any() or times.max(initial=1) > evaluations:
        raise ValueError(f"the errors of instance {record['instance']} must fall, and end with the trial")
    f_opt = None if record["f_opt"] is None else float(record["f_opt"])
    return Trial(
        int(record["instance"]),
        evaluations,
        np.append(0, times),
        np.append(math.inf, errors),
        has_optimum=f_opt is not None,
        f_opt=f_opt,
        definition=int(record["definition"]),
        trace=trace_in(record),
    )


def trace_in(record: JsonObject) -> Trace:
    records = {name: _series(series) for name, series in record["records"].items()}
    front = np.array(record["front"], float).reshape(-1, 2) if "front" in record else None
    restarts, nadir = ([float(number) for number in record.get(key, ())] for key in ("restarts", "nadir"))
    return Trace(restarts, records, front, nadir)


def _series(record: JsonObject) -> Series:
    times, values = table = np.array([record["evaluations"], record["values"]], float)
    if table.ndim != 2 or not np.isfinite(table).all() or (np.diff(times) < 0).any():
        raise ValueError("a series needs a finite value for each count of evaluations, in their order")
    return Series(times, values)
