"""What each subcommand does. Each imports what it needs, so that the others start quickly."""

import os
import shlex
import sys
import webbrowser
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..errors import RunError, UsageError, notify


def run(arguments: Namespace) -> None:
    from ...postprocess.measures.summary import score_table
    from ...postprocess.reports.comparison_tables import side_by_side
    from .flags import parse_options, parse_sweeps
    from .run_request import RunRequest

    words = [
        part for word in arguments.solver for part in ([word] if ":" in word else word.split(",")) if part
    ]
    parsed = {
        "solvers": words or [""],
        "options": parse_options(arguments.set),
        "sweeps": parse_sweeps(arguments.sweep),
    }
    flags: dict[str, Any] = vars(arguments) | parsed
    results = RunRequest(**{field.name: flags[field.name] for field in fields(RunRequest)}).run()
    if results.summaries:
        folders = shlex.join(map(str, results.folders))
        for summary in results.summaries:
            print(f"{score_table(summary).as_text()}\n")
        print(f"For the full report: coco-acid report {folders}")
        # In any other order, cocopp's captions would give its markers to the wrong algorithms.
        by_label = sorted(results.folders, key=lambda folder: folder.name.replace("_", " "))
        print(f"Or with cocopp alone: python -m cocopp {shlex.join(map(str, by_label))}")
        if arguments.sweep or len(results.summaries) > 1:
            print(f"\n{side_by_side(results.summaries, results.without_data).as_text()}")
    if results.failures:
        notify("\n".join(f"failed: {failure}" for failure in results.failures))
        raise RunError(f"{len(results.failures)} task(s) failed; the same command tries only those again")


def solvers(arguments: Namespace) -> None:
    from ...solvers.registry import COCO_SOLVERS

    for solver in COCO_SOLVERS.values():
        print(f"{solver.name:16}{solver.summary}")


def summary(arguments: Namespace) -> None:
    from ...postprocess.measures.comparison import compare
    from ...postprocess.measures.summarizing import summary_of
    from ...postprocess.readers.sources import load
    from ...postprocess.readers.staleness import stale_tasks, warn_of_stale
    from ...postprocess.reports.formats import FORMATS

    algorithms = load(arguments.data)
    for algorithm in algorithms:
        warn_of_stale(stale_tasks(algorithm))
    summaries = [summary_of(algorithm) for algorithm in algorithms]
    comparisons = compare(summaries, arguments.against)
    if arguments.against and not comparisons:
        raise UsageError("--against has no function and dimension in common with the data")
    if arguments.format == "csv":  # which has no place for them
        for note in dict.fromkeys(note for comparison in comparisons for note in comparison.notes):
            notify(note)
    sys.stdout.write(FORMATS[arguments.format](summaries, comparisons))


def pack(arguments: Namespace) -> None:
    from ..store.submission import pack

    output = Path(os.path.expanduser(arguments.output)) if arguments.output else None
    print(f"The archive is {pack(Path(os.path.expanduser(arguments.experiment)), output)}")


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
    from .run_request import checked_jobs

    output = Path(os.path.expanduser(arguments.output))
    print(reproduce(arguments.paper, output, arguments.quick, checked_jobs(arguments.jobs)))
