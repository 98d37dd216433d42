"""What each subcommand does. Each imports what it needs, so that the others start quickly."""

import shlex
import sys
import webbrowser
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from .errors import RunError, UsageError, notify


def _jobs(arguments: Namespace) -> int:
    from .driver import default_jobs

    if arguments.jobs is None or arguments.jobs == -1:
        return default_jobs()
    if arguments.jobs < 1:
        raise UsageError(f"--jobs must be at least 1, not {arguments.jobs}")
    return int(arguments.jobs)


def run(arguments: Namespace) -> None:
    from ..postprocess.formats import as_table
    from ..postprocess.summary import summarize
    from .driver import run_experiments
    from .selection import check_ids, parse_budget, parse_ids, parse_options
    from .solver_spec import SolverSpec
    from .suites import FUNCTIONS, INSTANCES, find_suite
    from .tasks import Experiment

    suite_name = arguments.suite.lower()
    suite = find_suite(suite_name)

    def selected(noun: str, valid: Sequence[int], default: Sequence[int]) -> tuple[int, ...]:
        words = getattr(arguments, f"{noun}s")
        ids = parse_ids(f"--{noun}s", words) if words else tuple(default)
        check_ids(noun, ids, valid, suite_name)
        return ids

    functions = selected("function", FUNCTIONS, FUNCTIONS)
    dimensions = selected("dimension", suite.dimensions, suite.dimensions)
    instances = selected("instance", INSTANCES, suite.default_instances)
    budget, options, jobs = parse_budget(arguments.budget), parse_options(arguments.set), _jobs(arguments)
    if arguments.seed < 0:
        raise UsageError(f"--seed must not be negative, but is {arguments.seed}")
    words = [
        part for word in arguments.solver for part in ([word] if ":" in word else word.split(",")) if part
    ]
    solvers = list(dict.fromkeys(map(SolverSpec.parse, words or [""])))
    if arguments.name is not None and len(solvers) > 1:
        raise UsageError("--name labels one solver; run the others with a command of their own")
    experiments = [
        Experiment(
            solver.default_name if arguments.name is None else arguments.name,
            solver,
            options,
            suite_name,
            instances,
            budget,
            arguments.seed,
        )
        for solver in solvers
    ]

    output = Path(arguments.output).expanduser()
    folders, failures = run_experiments(experiments, functions, dimensions, output, jobs, arguments.scheduler)
    if stored := [str(folder) for folder in folders if folder.exists()]:
        print(as_table(summarize(*stored), []))
        print(f"For the full report: coco-acid report {shlex.join(stored)}")
        print(f"Or with cocopp alone: python -m cocopp {shlex.join(stored)}")
    if failures:
        notify("\n".join(f"failed: {failure}" for failure in failures))
        raise RunError(f"{len(failures)} task(s) failed; the same command tries only those again")


def solvers(arguments: Namespace) -> None:
    from ..solvers.registry import find_solver, solver_names

    for name in solver_names():
        print(f"{name:16}{find_solver(name).summary}")


def summary(arguments: Namespace) -> None:
    from ..postprocess.comparison import compare
    from ..postprocess.formats import FORMATS
    from ..postprocess.summary import summarize

    summaries = summarize(*arguments.data)
    comparisons = compare(summaries, arguments.against)
    if arguments.against and not comparisons:
        raise UsageError("--against has no function and dimension in common with the data")
    sys.stdout.write(FORMATS[arguments.format](summaries, comparisons))


def report(arguments: Namespace) -> None:
    from ..postprocess.reporting import report

    try:
        page = report(
            *arguments.data, output=Path(arguments.output).expanduser(), pdf=arguments.pdf, progress=True
        )
    except RuntimeError as error:
        raise RunError(str(error)) from None
    print(f"The report is {page}")
    if arguments.open:
        webbrowser.open(page.resolve().as_uri())


def reproduce(arguments: Namespace) -> None:
    from .papers.reproduction import reproduce

    print(reproduce(arguments.paper, Path(arguments.output).expanduser(), arguments.quick, _jobs(arguments)))
