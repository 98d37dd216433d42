"""What is kept of an experiment once it is read."""

import math
import re
import warnings
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import compress
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .suites import SuiteFacts

Array = NDArray[np.float64]
ProblemKey = tuple[int, int]  # function, dimension


class DataError(ValueError):
    """Data that can't be read, or can't be trusted. The message names the file and the cause."""


class UsageError(ValueError):
    """A wrong call: exit status 2."""


class DataWarning(UserWarning):
    """Data that were read, but may not be what was meant."""


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


class Series(NamedTuple):
    """Some values, and after how many evaluations each was taken."""

    times: Array
    values: Array


class Trace(NamedTuple):
    """What a solver did in a trial, besides lowering the error."""

    restarts: Sequence[float] = ()  # the evaluations at each
    records: Mapping[str, Series] = {}  # from `problem.record`, by name
    front: Array | None = None  # with two objectives: non-dominated values, one pair per row
    nadir: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Trial:
    """One run on one instance: `errors[i]` is the best f - f_opt after `times[i]` evaluations.

    Evaluations of the constraints count as well. Without a known optimum, the error is f itself. With two
    objectives, it is how far the hypervolume of all points so far is below `reference_hypervolume`.
    """

    instance: int
    evaluations: int
    times: Array
    errors: Array
    timed_errors: Array | None = None  # the `.tdat` file's rows: calls of f, evaluations, and the error then
    reference_hypervolume: float | None = None
    has_late_hits: bool = False  # the `.tdat` file shows a target reached before `times` does
    has_optimum: bool = True
    f_opt: float | None = None  # only on a user's own suite, like the next
    definition: int | None = None  # a checksum of the problem's bounds, start and number of integers
    trace: Trace = field(default_factory=Trace)

    def time_to(self, targets: Array) -> Array:
        """The evaluations until each target was reached, infinite if it never was."""
        return np.append(self.times, math.inf)[np.searchsorted(-self.errors, -targets)]

    def has_reached(self, target: float) -> bool:
        return self.has_optimum and bool(self.errors[-1] <= target)

    def errors_after(self, evaluations: ArrayLike) -> Array:
        """The lowest error that was logged within so many evaluations, infinite if there is none."""
        errors = _last_logged(self.times, self.errors, evaluations)
        if self.timed_errors is None:
            return errors
        _, times, timed = self.timed_errors.T
        return np.minimum(errors, _last_logged(times, np.minimum.accumulate(timed), evaluations))

    def timed_error(self, calls: float) -> float:
        """The error after so many calls of f as cocopp's test reads it, from the `.tdat` file alone."""
        if self.timed_errors is None:
            return float(self.errors_after(calls))
        return float(_last_logged(self.timed_errors[:, 0], self.timed_errors[:, 2], calls))

    def is_like(self, other: "Trial") -> bool:
        return self.evaluations == other.evaluations and np.array_equal(self.errors, other.errors)


def _last_logged(times: Array, errors: Array, until: Any) -> Array:
    return np.asarray(np.append(math.inf, errors)[np.searchsorted(times, until, side="right")])


Trials = dict[ProblemKey, list[Trial]]


@dataclass(frozen=True, eq=False)
class Entry:
    """The trials of one function and dimension in one data file, such as an `.info` file lists."""

    algorithm: str
    suite: SuiteFacts
    function: int
    dimension: int
    trials: list[Trial]
    header: dict[str, str]
    listing: list[str]  # the trials as the `.info` file gives them
    data_file: Path
    origin: str  # the `.info` file as the user knows it
    blocks: Sequence[int] = ()  # each trial's place in the data files

    @property
    def task_folder(self) -> Path:
        """If the driver has made the data."""
        return self.data_file.parents[self.suite.is_coco]

    @property
    def outliers(self) -> str:
        """The parameters of cocoex's `Noisifier`, if the observer's settings name any."""
        found = re.findall(r"\b(p_add|p_subtract|p_epsilon)\W+?(\d[\d.e-]*)", self.header.get("settings", ""))
        return ", ".join(f"{name}={value}" for name, value in found if re.match(r"[0.]*[1-9]", value))

    def only(self, wanted: list[bool]) -> "Entry":
        trials = list(compress(self.trials, wanted))
        listing = list(compress(self.listing, wanted))
        return replace(self, trials=trials, listing=listing, blocks=list(compress(self.blocks, wanted)))


class Version(NamedTuple):
    """The version of a package, a file or a function."""

    label: str  # a version number, a file's SHA-256, or a function's fingerprint
    syntax: str = ""  # a hash of Python code without its comments and layout
    folder: str | None = None  # from which it was imported

    @property
    def is_of_file(self) -> bool:
        return bool(re.fullmatch("[0-9a-f]{64}", self.label))

    def is_like(self, other: "Version") -> bool:
        return self.label == other.label or self.syntax == other.syntax != ""


Code = dict[str, Version]  # by a package's name, a file's path within its folder, or a function's name


class Fault(StrEnum):
    """What the drivers up to 0.3.0 got wrong on the mixed-integer suites, named by what has changed."""

    COARSE_LOG = "the observer's precision"
    OUTLIER_SHARE = "the draw of outliers"


class Stint(NamedTuple):
    """Trials that were run together. A task has several if instances were added later."""

    instances: list[int]
    code: Code
    cpu_seconds: float = 0.0
    evaluations: int = 0
    uncounted_calls: int = 0  # at points with a NaN or an infinity, which COCO doesn't count
    faults: tuple[Fault, ...] = ()
    harmless_changes: Mapping[str, str] = MappingProxyType({})  # the labels that `code` had at first


@dataclass
class Algorithm:
    name: str
    suite: SuiteFacts
    entries: list[Entry] = field(default_factory=list)
    place: str = ""  # what tells it from another of the same name
    manifest: dict[str, Any] = field(default_factory=dict)  # `experiment.json`, if the driver made the data
    stints: dict[Path, list[Stint]] = field(default_factory=dict)  # by task folder
    uncounted_instances: list[int] = field(default_factory=list)  # those left out, as cocopp leaves them out

    @property
    def outliers(self) -> str:
        return self.entries[0].outliers

    def on(self, tasks: Container[ProblemKey]) -> "Algorithm":
        """The same algorithm, with only these functions and dimensions."""
        return replace(self, entries=[e for e in self.entries if (e.function, e.dimension) in tasks])

    def all_stints(self) -> list[Stint]:
        return [stint for stints in self.stints.values() for stint in stints]

    def trials(self) -> Trials:
        merged: Trials = {}
        for entry in sorted(self.entries, key=lambda entry: (entry.function, entry.dimension)):
            merged.setdefault((entry.function, entry.dimension), []).extend(entry.trials)
        return merged


class RunningTimes(NamedTuple):
    """A row of an ERT table: the expected running time to each of the suite's targets."""

    ert: tuple[float, ...]
    successes: int  # trials that reached the suite's final target
    trials: int


ErtTable = dict[ProblemKey, RunningTimes]
