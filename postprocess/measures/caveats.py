"""What a reader must know before trusting a score."""

from collections.abc import Iterator, Mapping, Sequence

from ..data import Algorithm, ProblemKey, Trial
from ..names import ranges
from ..readers.staleness import CurrentCode, mixed_versions, stale_tasks
from ..suites import SUITES, Suite
from .scores import FULL_BUDGET
from .shared_tasks import task_names
from .summary import Summary

_NEARLY_ALL = 0.99  # of a budget; calls of the constraints after the last call of f aren't logged
_UNKNOWN_HYPERVOLUME = 1.0  # COCO's reference value where it knows none. No front reaches it
_SAME_HYPERVOLUME = 1e-6  # a tenth of the final target


def shortfalls(trials: Mapping[ProblemKey, list[Trial]], suite: Suite) -> list[str]:
    """Where the experiment is smaller than the standard one. Of the dimensions' budgets, the least counts."""
    found = []
    fewest = min(len({trial.instance for trial in group}) for group in trials.values())
    if fewest < len(suite.counted_instances or suite.default_instances):
        found.append(f"only {fewest} instance{'s' * (fewest != 1)}")
    budgets: dict[int, float] = {}
    for (_, dimension), group in trials.items():
        for trial in group:
            if trial.errors[-1] > suite.final_target:
                budgets[dimension] = max(budgets.get(dimension, 0), trial.evaluations / dimension)
    if (budget := min(budgets.values(), default=FULL_BUDGET)) < _NEARLY_ALL * FULL_BUDGET:
        found.append(f"budget only {budget:,.0f}·d")
    return found


def notes_on(algorithm: Algorithm, current_code: CurrentCode | None) -> Iterator[str]:
    """What concerns all dimensions."""
    yield from filter(None, [stale_tasks(algorithm, current_code), mixed_versions(algorithm)])
    if calls := sum(stint.uncounted_calls for stints in algorithm.stints.values() for stint in stints):
        yield f"{calls:,} calls had a NaN or inf in their point: they use budget, but COCO counts none"

    trials = [(entry.function, trial) for entry in algorithm.entries for trial in entry.trials]
    if counted := SUITES[algorithm.suite].counted_instances:
        reason = f"cocopp and the published tables use only instances {ranges(counted)}"
        if algorithm.uncounted_instances:
            yield f"instances {ranges(algorithm.uncounted_instances)} are left out, since {reason}"
        elif trials[0][1].instance not in counted:
            yield f"these are instances {ranges({trial.instance for _, trial in trials})}, while {reason}"
    if unknown := {f for f, trial in trials if trial.reference_hypervolume == _UNKNOWN_HYPERVOLUME}:
        yield (
            f"COCO knows no reference hypervolume for {ranges(unknown, 'f')} and takes 1, so their harder "
            "targets may be out of any solver's reach"
        )


def differing_conditions(summaries: Sequence[Summary]) -> list[str]:
    """Why these results don't measure the same thing, even on the same tasks."""
    found = []
    if len({summary.outliers for summary in summaries}) > 1:
        settings = "; ".join(f"{summary.algorithm}: {summary.outliers or 'none'}" for summary in summaries)
        found.append(f"The outliers differ, so this is no ranking of the algorithms ({settings})")
    references: dict[tuple[ProblemKey, int], set[float]] = {}
    for key, group in (item for summary in summaries for item in summary._trials.items()):
        for trial in group:
            if trial.reference_hypervolume is not None:
                references.setdefault((key, trial.instance), set()).add(trial.reference_hypervolume)
    if tasks := {
        key for (key, _), values in references.items() if max(values) - min(values) > _SAME_HYPERVOLUME
    }:
        found.append(f"The versions of COCO differ in their reference hypervolumes for {task_names(tasks)}")
    return found
