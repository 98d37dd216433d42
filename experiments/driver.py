"""Runs the missing tasks of some experiments, here or on a cluster."""

import shutil
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from pathlib import Path

from .cluster import Cluster, write_files
from .errors import RunError, UsageError, notify, progress_bar
from .store import Store
from .tasks import Experiment, Task
from .workers import Failure, Workers

_Outcomes = Generator[tuple[Task, Path | Failure], None, None]  # a scratch folder with the data, or why not
_NEARLY_FULL = 2**18  # bytes


def default_jobs() -> int:
    """The cores that CPU affinity and container limits leave us."""
    import joblib

    return int(joblib.cpu_count())


def run_experiments(
    experiments: Sequence[Experiment],
    functions: Sequence[int],
    dimensions: Sequence[int],
    output: Path,
    jobs: int,
    scheduler: str | None = None,
    title: str = "Running",
) -> tuple[list[Path], list[str]]:
    """Returns each experiment's folder, and a line for each task that failed."""
    stores = {experiment.name: Store(output, experiment) for experiment in experiments}
    folders = [store.folder for store in stores.values()]
    if len({str(folder).lower() for folder in folders}) < len(experiments):
        raise UsageError("two of these solvers would share a folder; run them one by one, each with a --name")
    tasks = [Task(e, f, d) for e in experiments for f in functions for d in dimensions]

    with ExitStack() as stack:
        workers = stack.enter_context(closing(Workers()))
        for store in stores.values():
            store.check()
            _check_solver(Task(store.experiment, functions[0], dimensions[0]), workers)
        cluster = stack.enter_context(closing(Cluster(scheduler))) if scheduler else None
        for store in sorted(stores.values(), key=lambda store: store.folder):  # one order, so no deadlock
            stack.enter_context(store.claimed())

        missing = [task for task in tasks if not stores[task.experiment.name].has(task)]
        missing.sort(key=lambda task: -task.expected_cost)
        if len(missing) < len(tasks):
            notify(f"{len(tasks) - len(missing)} of {len(tasks)} tasks are already done.")
        if not missing:
            return folders, []
        outcomes = (
            _on_cluster(missing, stores, cluster) if cluster else _locally(missing, stores, workers, jobs)
        )
        with closing(outcomes):
            return folders, _collect(outcomes, missing, stores, title)


def _check_solver(task: Task, workers: Workers) -> None:
    experiment = task.experiment
    if task.budget < 1:
        raise UsageError(f"--budget {experiment.budget} allows no evaluation in {task.dimension}-D")
    if experiment.solver.runs_user_code:
        if failure := workers.run(task, None):
            raise UsageError(f"can't load the solver {experiment.solver}: {failure.cause}")
        return
    try:
        experiment.solver.load(experiment.options, experiment.suite)
    except (ValueError, TypeError, Warning) as error:
        raise UsageError(str(error)) from None


def _locally(tasks: list[Task], stores: dict[str, Store], workers: Workers, jobs: int) -> _Outcomes:
    def run(task: Task) -> tuple[Task, Path | Failure]:
        scratch = stores[task.experiment.name].new_scratch()
        if failure := workers.run(task, scratch):
            shutil.rmtree(scratch, ignore_errors=True)
        return task, failure or scratch

    threads = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([threads.submit(run, task) for task in tasks]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        workers.close()
        threads.shutdown()


def _on_cluster(tasks: list[Task], stores: dict[str, Store], cluster: Cluster) -> _Outcomes:
    for task, outcome in cluster.run(tasks):
        if isinstance(outcome, Failure):
            yield task, outcome
        else:
            scratch = stores[task.experiment.name].new_scratch()
            write_files(scratch, outcome)
            yield task, scratch


def _collect(outcomes: _Outcomes, tasks: list[Task], stores: dict[str, Store], title: str) -> list[str]:
    failures = []
    output = next(iter(stores.values())).folder.parent
    total = sum(task.expected_cost for task in tasks)
    with progress_bar(total, title) as bar:
        try:
            for done, (task, outcome) in enumerate(outcomes, 1):
                store = stores[task.experiment.name]
                if isinstance(outcome, Failure):
                    log = store.keep_failure(task, outcome)
                    failures.append(
                        f"{store.folder.name} {task.name}: {outcome.cause}" + f" [{log}]" * bool(log)
                    )
                    if len(failures) == 1:
                        notify(f"failed: {failures[0]}")
                    if shutil.disk_usage(output).free < _NEARLY_FULL:
                        raise OSError("the disk is full")
                else:
                    store.commit(task, outcome)
                    shutil.rmtree(outcome, ignore_errors=True)
                bar.set_postfix_str(
                    f"{done}/{len(tasks)} tasks" + f", {len(failures)} failed" * bool(failures), False
                )
                bar.update(min(task.expected_cost, total - bar.n))
        except OSError as error:
            raise RunError(
                f"can't write to {output}: {error.strerror or error}. Finished tasks are kept; "
                "make room, and run the same command again to resume"
            ) from None
    return sorted(failures)
