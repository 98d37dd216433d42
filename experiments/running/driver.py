"""Runs the missing tasks of some experiments, here or on a cluster."""

import dataclasses
import shutil
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from pathlib import Path

from ...postprocess.data import UsageError
from ...postprocess.readers.staleness import CurrentCode
from ..adapters.suite_spec import SuiteSpec
from ..errors import RunError, notify
from ..store.store import Store
from ..store.tasks import Experiment, Task
from .cluster import Cluster, write_files
from .progress import Progress
from .worker_pool import Reply, WorkerPool

_Outcomes = Generator[tuple[Task, Reply, Path], None, None]  # with the scratch folder that the task wrote to
_Watcher = Callable[[dict[str, float]], None]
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
    rerun_stale: bool = False,
    declare_harmless: bool = False,
) -> tuple[list[Store], list[str]]:
    """Returns each experiment's store, and a line for each task that failed."""
    stores = {experiment.name: Store(output, experiment) for experiment in experiments}
    if len({str(store.folder).lower() for store in stores.values()}) < len(experiments):
        raise UsageError("two of these solvers would share a folder; run them one by one, each with a --name")
    problems = [(function, dimension) for function in functions for dimension in dimensions]

    with ExitStack() as stack:
        pool = stack.enter_context(closing(WorkerPool()))
        for store in stores.values():
            store.check()
            store.current_code = _check_solver(Task(store.experiment, *problems[0], ()), pool)
        cluster = stack.enter_context(closing(Cluster(scheduler))) if scheduler else None
        for store in sorted(stores.values(), key=lambda store: store.folder):  # one order, so no deadlock
            stack.enter_context(store.claimed())
            if declare_harmless:
                store.declare_harmless(problems)

        missing = [task for store in stores.values() for task in store.missing_tasks(problems, rerun_stale)]
        missing.sort(key=lambda task: -task.expected_cost)
        if done := len(problems) * len(stores) - len(missing):
            notify(f"{done} of {done + len(missing)} tasks are already done.")
        failures = []
        if missing:
            with closing(Progress(missing, title)) as progress:
                outcomes = (
                    _on_cluster(missing, stores, cluster, progress.watch)
                    if cluster
                    else _locally(missing, stores, pool, jobs, progress.watch)
                )
                with closing(outcomes):
                    failures = _collect(outcomes, stores, progress)
        for store in stores.values():
            store.report_on_closing()
        return list(stores.values()), failures


def _check_solver(task: Task, pool: WorkerPool) -> CurrentCode:
    experiment = task.experiment
    if task.budget < 1:
        raise UsageError(f"--budget {experiment.budget} allows no evaluation in {task.dimension}-D")
    solver, suite = experiment.solver, experiment.suite
    if not solver.runs_user_code:
        try:
            solver.load(experiment.options, suite.facts)
        except (ValueError, TypeError, Warning) as error:
            raise UsageError(str(error)) from None
        if not suite.runs_user_code:
            return CurrentCode()
    reply = pool.run(task, None)
    if reply.failure:
        raise UsageError(f"can't load the solver {solver}: {reply.failure.cause}")
    for _, warning in reply.warnings:
        notify(f"warning: {warning}")
    return CurrentCode(reply.search_path, solver.functions | suite.functions)


def with_facts(suite: SuiteSpec, timeout: float | None) -> SuiteSpec:
    """A user's suite is loaded in a worker, so that this process imports nothing of it."""
    if not suite.runs_user_code:
        return suite
    with closing(WorkerPool()) as pool:
        reply = pool.load_suite(suite, timeout)
    if reply.failure or not reply.suite:
        raise UsageError(f"can't load the suite {suite}: {reply.failure and reply.failure.cause}")
    return dataclasses.replace(suite, facts=reply.suite)


def _locally(
    tasks: list[Task], stores: dict[str, Store], pool: WorkerPool, jobs: int, watch: _Watcher
) -> _Outcomes:
    def run(task: Task) -> tuple[Task, Reply, Path]:
        scratch = stores[task.experiment.name].new_scratch()
        return task, pool.run(task, scratch), scratch

    threads = ThreadPoolExecutor(jobs)
    try:
        pending = {threads.submit(run, task) for task in tasks}
        while pending:
            done, pending = wait(pending, 0.5, FIRST_COMPLETED)
            yield from (future.result() for future in done)
            watch(pool.running())
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.close()
        threads.shutdown()


def _on_cluster(tasks: list[Task], stores: dict[str, Store], cluster: Cluster, watch: _Watcher) -> _Outcomes:
    for task, reply, files in cluster.run(tasks, watch):
        scratch = stores[task.experiment.name].new_scratch()
        write_files(scratch, files)
        yield task, reply, scratch


def _collect(outcomes: _Outcomes, stores: dict[str, Store], progress: Progress) -> list[str]:
    failures, warned = [], set[tuple[str, str]]()
    output = next(iter(stores.values())).folder.parent
    try:
        for task, reply, scratch in outcomes:
            store = stores[task.experiment.name]
            store.keep_output(task, scratch)
            if not reply.failure:
                store.commit(task, scratch)
            shutil.rmtree(scratch, ignore_errors=True)
            if reply.failure:
                log = store.keep_failure(task, reply.failure)
                failures.append(
                    f"{store.folder.name} {task.name}: {reply.failure.cause}" + f" [{log}]" * bool(log)
                )
                if len(failures) == 1:
                    notify(f"failed: {failures[0]}")
                if shutil.disk_usage(output).free < _NEARLY_FULL:
                    raise OSError("the disk is full")
            for kind, warning in reply.warnings:
                if (task.experiment.name, kind) not in warned:
                    notify(f"warning: {warning}")
                    warned.add((task.experiment.name, kind))
            progress.finish(task, has_failed=reply.failure is not None)
    except OSError as error:
        raise RunError(
            f"can't write to {output}: {error.strerror or error}. Finished tasks are kept; "
            "make room, and run the same command again to resume"
        ) from None
    return sorted(failures)
