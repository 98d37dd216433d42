"""What each subcommand does. Each imports what it needs, so that the others start quickly."""

import os
import shlex
import sys
import webbrowser
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ..errors import RunError, UsageError, notify


def _jobs(arguments: Namespace) -> int:
    from ..running.driver import default_jobs

    if arguments.jobs is None or arguments.jobs == -1:
        return default_jobs()
    if arguments.jobs < 1:
        raise UsageError(f"--jobs must be at least 1, not {arguments.jobs}")
    return int(arguments.jobs)


def run(arguments: Namespace) -> None:
    from ...postprocess.measures.summary import summarize
    from ...postprocess.reports.formats import as_table, side_by_side
    from ..adapters.own_solvers import refuse_while_importing
    from ..adapters.solver_spec import SolverSpec
    from ..running.driver import run_experiments
    from ..store.tasks import Experiment
    from .flags import INSTANCES, check_ids, find_suite, parse_budget, parse_ids, parse_options, parse_sweeps

    refuse_while_importing()
    suite = find_suite(arguments.suite)

    def selected(noun: str, valid: Sequence[int], default: Sequence[int]) -> tuple[int, ...]:
        words = getattr(arguments, f"{noun}s")
        ids = parse_ids(f"--{noun}s", words) if words else tuple(default)
        check_ids(noun, ids, valid, suite.name)
        return ids

    functions = selected("function", suite.functions, suite.functions)
    dimensions = selected("dimension", suite.dimensions, suite.dimensions)
    instances = selected("instance", INSTANCES, suite.default_instances)
    budget = parse_budget(arguments.budget)
    options = parse_options(arguments.set)
    jobs = _jobs(arguments)
    if arguments.seed < 0:
        raise UsageError(f"--seed must not be negative, but is {arguments.seed}")
    if arguments.timeout is not None and not arguments.timeout > 0:
        raise UsageError(f"--timeout must be a positive number of seconds, not {arguments.timeout}")
    words = [
        part for word in arguments.solver for part in ([word] if ":" in word else word.split(",")) if part
    ]
    solvers = list(dict.fromkeys(map(SolverSpec.parse, words or [""])))
    if arguments.name is not None and len(solvers) > 1:
        raise UsageError("--name labels one solver; run the others with a command of their own")
    experiments = [
        Experiment(
            (solver.default_name if arguments.name is None else arguments.name) + suffix,
            solver,
            variant,
            suite.name,
            instances,
            budget,
            arguments.seed,
            arguments.timeout,
        )
        for solver in solvers
        for suffix, variant in parse_sweeps(arguments.sweep, options).items()
    ]

    output = Path(os.path.expanduser(arguments.output))
    folders, failures = run_experiments(
        experiments,
        functions,
        dimensions,
        output,
        jobs,
        arguments.scheduler,
        rerun_stale=arguments.rerun_stale,
    )
    if stored := [str(folder) for folder in folders if folder.exists()]:
        summaries = summarize(*stored)
        print(as_table(summaries, []))
        print(f"For the full report: coco-acid report {shlex.join(stored)}")
        print(f"Or with cocopp alone: python -m cocopp {shlex.join(stored)}")
        if arguments.sweep:
            print(f"\n{side_by_side(summaries)}")
    if failures:
        notify("\n".join(f"failed: {failure}" for failure in failures))
        raise RunError(f"{len(failures)} task(s) failed; the same command tries only those again")


def solvers(arguments: Namespace) -> None:
    from ...solvers.registry import find_solver, solver_names

    for name in solver_names():
        print(f"{name:16}{find_solver(name).summary}")


def summary(arguments: Namespace) -> None:
    from ...postprocess.measures.comparison import compare
    from ...postprocess.measures.summary import summary_of
    from ...postprocess.readers.sources import load
    from ...postprocess.reports.formats import FORMATS
    from ..store.staleness import changes, stale_warning

    algorithms = load(arguments.data)
    for algorithm in algorithms:
        changed = {folder.name: changes(stints) for folder, stints in algorithm.stints.items()}
        if warning := stale_warning(algorithm.name, changed):
            notify(warning)
    summaries = [summary_of(algorithm) for algorithm in algorithms]
    comparisons = compare(summaries, arguments.against)
    if arguments.against and not comparisons:
        raise UsageError("--against has no function and dimension in common with the data")
    sys.stdout.write(FORMATS[arguments.format](summaries, comparisons))


def report(arguments: Namespace) -> None:
    from ...postprocess.reports.reporting import report

    try:
        page = report(
            *arguments.data,
            output=Path(os.path.expanduser(arguments.output)),
            pdf=arguments.pdf,
            progress=True,
            against=arguments.against,
            expensive=arguments.expensive,
        )
    except RuntimeError as error:
        raise RunError(str(error)) from None
    print(f"The report is {page}")
    if arguments.open:
        webbrowser.open(page.resolve().as_uri())


def plot(arguments: Namespace) -> None:
    from ...solvers import plot_log

    log = Path(os.path.expanduser(arguments.log))
    try:
        output = Path(os.path.expanduser(arguments.output)) if arguments.output else log.with_suffix(".png")
        output = output if output.suffix else output.with_suffix(".png")
        if output.resolve() == log.resolve():
            raise ValueError(f"the picture would overwrite the log {log}; name another --output")
        figure = plot_log(log)
        output.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(output, dpi=110)
    except ValueError as error:
        raise UsageError(str(error)) from None
    except (FileNotFoundError, IsADirectoryError) as error:
        raise UsageError(f"{error.filename}: {error.strerror}") from None
    print(f"The picture is {output}")


def reproduce(arguments: Namespace) -> None:
    from ..papers.reproduction import reproduce

    print(
        reproduce(
            arguments.paper, Path(os.path.expanduser(arguments.output)), arguments.quick, _jobs(arguments)
        )
    )
