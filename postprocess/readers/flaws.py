"""What is wrong with data that can be read. Each flaw is a warning, and a note under their scores."""

import csv
from collections.abc import Iterator
from functools import cache
from importlib import resources

from ..data import Algorithm, Fault, ProblemKey, Trial
from ..names import task_names
from .staleness import mixed_versions

REFERENCES_FILE = "reference_hypervolumes.csv"
UNKNOWN_HYPERVOLUME = 1.0  # COCO's reference value where it knows none. No front reaches it
SAME_HYPERVOLUME = 1e-6  # a tenth of the final target


def flaws(algorithm: Algorithm) -> Iterator[str]:
    yield from filter(None, [mixed_versions(algorithm)])
    trials, faults = algorithm.trials(), {fault for stint in algorithm.all_stints() for fault in stint.faults}
    late = {key for key, group in trials.items() if any(trial.has_late_hits for trial in group)}
    if late or Fault.COARSE_LOG in faults:
        yield (
            f"hits were logged late{f' on {task_names(late)}' * bool(late)}, so the running times are too "
            "long; the observer needs a finer precision, as coco-acid gives it from 0.4.0 on"
        )
    if Fault.OUTLIER_SHARE in faults:
        yield "the share of outliers isn't the one that was asked for, since two integers decided on them"
    if algorithm.suite.name == "bbob-biobj" and (
        other := {
            key
            for key, group in trials.items()
            for trial in group
            if trial.reference_hypervolume != UNKNOWN_HYPERVOLUME and has_other_reference(key, trial)
        }
    ):
        yield (
            f"{task_names(other)} were logged against other reference hypervolumes than the published data, "
            "so their targets aren't the same"
        )


def has_other_reference(key: ProblemKey, trial: Trial) -> bool:
    """Whether a trial of `bbob-biobj` has another reference hypervolume than the published ones."""
    published = _published_references().get((*key, trial.instance), UNKNOWN_HYPERVOLUME)
    logged = trial.reference_hypervolume
    return logged is not None and (
        abs(logged - published) > SAME_HYPERVOLUME or logged == UNKNOWN_HYPERVOLUME
    )


@cache
def _published_references() -> dict[tuple[int, int, int], float]:
    """By function, dimension and instance. They are shipped, since a later cocoex may revise its own."""
    lines = resources.files(__package__).joinpath(REFERENCES_FILE).read_text(encoding="utf-8").splitlines()
    _, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    return {
        (int(function), int(dimension), instance): float(value)
        for function, dimension, *values in rows
        for instance, value in enumerate(values, 1)
    }
