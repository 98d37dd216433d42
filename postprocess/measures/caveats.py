"""What a reader must know before trusting a score."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from ..data import Algorithm, ProblemKey, Trial
from ..names import ranges, task_names
from ..readers.flaws import SAME_HYPERVOLUME, UNKNOWN_HYPERVOLUME, flaws, has_other_reference
from ..readers.staleness import CurrentCode, harmless_changes, stale_tasks
from ..suites import FINAL_TARGET, SuiteFacts
from .scores import FULL_BUDGET, NEARLY_ALL
from .summary import Summary


def shortfalls(trials: Mapping[ProblemKey, list[Trial]], suite: SuiteFacts) -> list[str]:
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
    if (budget := min(budgets.values(), default=FULL_BUDGET)) < NEARLY_ALL * FULL_BUDGET:
        found.append(f"budget only {budget:,.0f}·d")
    return found


def why_unranked(trials: Mapping[ProblemKey, list[Trial]], outliers: str) -> str | None:
    """Why these trials, on a suite with published data, don't measure what those do."""
    if outliers:
        return "the published data have no outliers"
    if any(has_other_reference(key, trial) for key, group in trials.items() for trial in group):
        return "the published data have other reference hypervolumes"
    return None


def notes_on(algorithm: Algorithm, current_code: CurrentCode | None) -> Iterator[str]:
    """What concerns all dimensions."""
    yield from filter(
        None, [stale_tasks(algorithm, current_code), *flaws(algorithm), harmless_changes(algorithm)]
    )
    if calls := sum(stint.uncounted_calls for stint in algorithm.all_stints()):
        yield f"{calls:,} calls had a NaN or inf in their point: they use budget, but COCO counts none"

    trials = [(entry.function, trial) for entry in algorithm.entries for trial in entry.trials]
    if counted := algorithm.suite.counted_instances:
        reason = f"cocopp and the published tables use only instances {ranges(counted)}"
        if algorithm.uncounted_instances:
            yield f"instances {ranges(algorithm.uncounted_instances)} are left out, since {reason}"
        elif trials[0][1].instance not in counted:
            yield f"these are instances {ranges({trial.instance for _, trial in trials})}, while {reason}"
    if valued := {function for function, trial in trials if not trial.has_optimum}:
        yield f"no f_opt is known for {ranges(valued, 'f')}, so values of f stand in for errors and scores"
    if repeated := [key for key, group in algorithm.trials().items() if _are_copies(group)]:
        yield (
            f"all trials ended at the same value and time on {task_names(repeated)}, so they may be one run, "
            "whose intervals and tests mean little; let the instance choose x0"
        )
    if unknown := {f for f, trial in trials if trial.reference_hypervolume == UNKNOWN_HYPERVOLUME}:
        yield (
            f"COCO knows no reference hypervolume for {ranges(unknown, 'f')} and takes 1, so their harder "
            "targets may be out of any solver's reach"
        )


def _are_copies(trials: list[Trial]) -> bool:
    """On a user's suite, the instances may all be one problem, and a solver may hardly use its seed."""
    ends = {(trial.times[-1], trial.errors[-1], trial.definition) for trial in trials}
    return len(ends) == 1 < len(trials) and trials[0].definition is not None


def differing_conditions(summaries: Sequence[Summary]) -> list[str]:
    """Why these results don't measure the same thing, even on the same tasks."""
    found = []
    if len({summary.outliers for summary in summaries}) > 1:
        settings = "; ".join(f"{summary.algorithm}: {summary.outliers or 'none'}" for summary in summaries)
        found.append(f"The outliers differ, so this is no ranking of the algorithms ({settings})")
    for summary in summaries:
        if any(trial.has_late_hits for group in summary._trials.values() for trial in group):
            found.append(f"The hits of {summary.algorithm} were logged late, so this is no ranking")
    if tasks := _tasks_that_differ(summaries, lambda trial: trial.reference_hypervolume, SAME_HYPERVOLUME):
        found.append(f"The versions of COCO differ in their reference hypervolumes for {task_names(tasks)}")
    if tasks := _tasks_that_differ(summaries, lambda trial: trial.f_opt, FINAL_TARGET):
        found.append(f"The suite gave them different problems: f_opt differs on {task_names(tasks)}")
    elif tasks := _tasks_that_differ(summaries, lambda trial: trial.definition, 0):
        found.append(f"The suite gave them different problems: bounds or x0 differ on {task_names(tasks)}")
    elif len({summary._suite_code for summary in summaries if summary._suite_code}) > 1:
        found.append("The suite's code changed between their runs, so they may have had different problems")
    return found


def _tasks_that_differ(
    summaries: Sequence[Summary], number_of: Callable[[Trial], float | None], tolerance: float
) -> set[ProblemKey]:
    """Those in which one instance has had different numbers."""
    numbers: dict[tuple[ProblemKey, int], list[float]] = {}
    for key, group in (item for summary in summaries for item in summary._trials.items()):
        for trial in group:
            if (number := number_of(trial)) is not None:
                numbers.setdefault((key, trial.instance), []).append(number)
    return {key for (key, _), found in numbers.items() if max(found) - min(found) > tolerance}
