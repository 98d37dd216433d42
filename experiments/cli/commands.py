"""What each subcommand does. Each imports what it needs, so that the others start quickly."""

import os
import shlex
import sys
import webbrowser
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...postprocess.data import UsageError
from ...postprocess.selection import Selection, parse_budgets
from ..errors import RunError, notify

if TYPE_CHECKING:
    from .run_request import RunResults


def run(arguments: Namespace) -> None:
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
        _print_results(results, compares=bool(arguments.sweep) or len(results.summaries) > 1)
    if results.failures:
        notify("\n".join(f"failed: {failure}" for failure in results.failures))
        raise RunError(f"{len(results.failures)} task(s) failed; the same command tries only those again")


def _print_results(results: "RunResults", compares: bool) -> None:
    from ...postprocess.measures.analysis import Analysis
    from ...postprocess.measures.summary import score_table
    from ...postprocess.reports.budget_tables import fixed_budget_tables, rank_tables
    from ...postprocess.reports.comparison_tables import side_by_side
    from ...postprocess.reports.reporting import NOT_FOR_COCOPP

    analysis, scored = (
        Analysis(results.summaries),
        [summary for summary in results.summaries if summary.scores],
    )
    for table in [
        *map(score_table, scored),
        *(fixed_budget_tables(analysis) if analysis.needs_fixed_budgets else []),
    ]:
        print(f"{table.as_text()}\n")
    print(f"For the full report: coco-acid report {shlex.join(map(str, results.folders))}")
    # In any other order, cocopp's captions would give its markers to the wrong algorithms.
    by_label = sorted(results.folders, key=lambda folder: folder.name.replace("_", " "))
    plain_cocopp = f"Or with cocopp alone: python -m cocopp {shlex.join(map(str, by_label))}"
    print(plain_cocopp if results.summaries[0]._facts.is_coco else NOT_FOR_COCOPP)
    if compares and scored:
        for table in (
            side_by_side(scored, results.without_data),
            *rank_tables(analysis.ranks_by_score, analysis),
        ):
            print(f"\n{table.as_text()}")


def solvers(arguments: Namespace) -> None:
    from ...solvers.registry import COCO_SOLVERS

    for solver in COCO_SOLVERS.values():
        print(f"{solver.name:16}{solver.summary}")


def summary(arguments: Namespace) -> None:
    from ...postprocess.measures.analysis import Analysis
    from ...postprocess.measures.caveats import differing_conditions
    from ...postprocess.measures.comparison import references_for
    from ...postprocess.measures.summarizing import summary_of
    from ...postprocess.readers.sources import load
    from ...postprocess.readers.staleness import stale_tasks, warn_of_stale
    from ...postprocess.reports.formats import FORMATS

    selection, at = _selection(arguments), parse_budgets(arguments.at or None)
    algorithms = load(arguments.data, selection)
    for algorithm in algorithms:
        warn_of_stale(stale_tasks(algorithm))
    summaries = [summary_of(algorithm) for algorithm in algorithms]
    analysis = Analysis(summaries, references_for(summaries, arguments.against, selection), at)
    if arguments.against and not analysis.references:
        raise UsageError("--against has no function and dimension in common with the data")
    if at and (table := next((one for one in analysis.references if not one._trials), None)):
        raise UsageError(f"--at needs single trials, but {table.algorithm} comes from a table of ERTs")
    if arguments.format == "csv":  # which has no place for them
        of_ratios = (note for comparison in analysis.comparisons for note in comparison.notes)
        notes = differing_conditions(analysis.algorithms) if analysis.needs_fixed_budgets else of_ratios
        for note in dict.fromkeys(notes):
            notify(note)
    sys.stdout.write(FORMATS[arguments.format](analysis))


def _selection(arguments: Namespace) -> Selection:
    return Selection.of(arguments.functions or None, arguments.dimensions or None)


def pack(arguments: Namespace) -> None:
    from ..store.submission import pack

    output = Path(os.path.expanduser(arguments.output)) if arguments.output else None
    print(f"The archive is {pack(Path(os.path.expanduser(arguments.experiment)), output)}")


def report(arguments: Namespace) -> None:
    from ...postprocess.reports.cocopp_process import Cocopp
    from ...postprocess.reports.contents import opened_contents
    from ...postprocess.reports.reporting import NOT_FOR_COCOPP, write_report

    def on_ready(page: Path) -> None:
        print(f"The report is {page}", flush=True)
        if not contents.suite.is_coco:
            notify(NOT_FOR_COCOPP)
        if arguments.open:
            webbrowser.open(page.resolve().as_uri())

    selection, at = _selection(arguments), parse_budgets(arguments.at or None)
    cocopp = None if arguments.no_cocopp else Cocopp(arguments.expensive, arguments.pdf, shows_progress=True)
    with opened_contents(arguments.data, arguments.against, selection, at) as contents:
        try:
            write_report(contents, Path(os.path.expanduser(arguments.output)), cocopp, on_ready)
        except RuntimeError as error:
            raise RunError(str(error)) from None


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
