"""The command line: its grammar, and its exit status (0, 1 for failed work, 2 for a wrong call)."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Any, NoReturn

from ...postprocess.data import DataError, UsageError
from ...postprocess.suites import SUITES
from ..errors import RunError, notify
from . import commands

PAPERS = ("loshchilov-2011", "yamaguchi-2017", "hansen-2008", "kern-2004")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # or a new flag could break a working call

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="coco-acid", description="Benchmark black-box optimisers with COCO.")
    parser.add_argument("--version", action="version", version=metadata.version("coco-acid"))
    subcommands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    jobs: dict[str, Any] = {"type": int, "metavar": "N", "help": "processes (default: all available cores)"}

    def command(name: str, purpose: str) -> Any:
        subparser = subcommands.add_parser(name, help=purpose, description=purpose.capitalize() + ".")
        subparser.set_defaults(action=getattr(commands, name))
        return subparser.add_argument

    add = command("run", "run solvers on a suite, or resume such a run")
    solver_help = "see `coco-acid solvers`; or scipy:METHOD, file.py:function, package.module:function"
    add("--solver", **many, required=True, metavar="NAME", help=solver_help)
    add("--suite", default="bbob", help=f"{', '.join(SUITES)}; or file.py:suite (default: bbob)")
    add("--dimensions", **many, metavar="LIST", help="like 2,3,5 (default: all)")
    add("--functions", **many, metavar="LIST", help="like 1-5,8 (default: all)")
    add("--instances", **many, metavar="LIST", help="ids, like 1-15 (default: the suite's)")
    add("--budget", default="1e4", help="evaluations per dimension (default: 1e4)")
    add("--seed", type=int, default=1, help="(default: 1)")
    add("--jobs", **jobs)
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--set", **many, metavar="KEY=VALUE", help="an option of the solver")
    add("--sweep", **many, metavar="KEY=A,B,C", help="one experiment for each value of an option")
    outliers_help = "the probabilities that cocoex's Noisifier adds an outlier to a value, and subtracts one"
    add("--outliers", metavar="P_ADD[,P_SUBTRACT]", help=outliers_help)
    add("--timeout", type=float, metavar="SECONDS", help="fail a task that runs longer")
    add("--rerun-stale", action="store_true", help="run tasks again whose code has changed")
    add("--declare-harmless", action="store_true", help="keep them, if the change can't affect results")
    add("--name", help="the folder and the label in reports (default: the solver's name)")
    add("--output", default="exdata", metavar="DIR", help="(default: exdata)")

    command("solvers", "list the built-in solvers")

    def command_on_data(name: str, purpose: str) -> Any:
        add = command(name, purpose)
        add("data", nargs="+", metavar="DATA", help="folders, or .tgz or .zip archives")
        add("--dimensions", **many, metavar="LIST", help="only these, like 2,3,5")
        add("--functions", **many, metavar="LIST", help="only these, like 1-5,8")
        add("--at", **many, metavar="BUDGET", help="give the errors after so many evaluations per dimension")
        return add

    add = command_on_data("summary", "print scores, ranks and running times, or errors at fixed budgets")
    against_help = "other data, a name in COCO's online archive, or a CSV of ERTs (FILE.csv#NAME picks rows)"
    add("--against", **many, metavar="DATA_OR_CSV", help=against_help)
    add("--format", type=str.lower, choices=("table", "csv", "json", "latex", "markdown"), default="table")

    add = command_on_data("report", "write a report with figures, and then add cocopp's pages")
    add("--output", default="ppdata", metavar="DIR", help="gets a new subfolder (default: ppdata)")
    add("--against", **many, metavar="DATA", help="add other data, or a name in COCO's online archive")
    add("--expensive", action="store_true", help="cocopp's targets and axes for small budgets")
    add("--pdf", action="store_true", help="have cocopp write its figures as PDFs too, as ours always are")
    add("--no-cocopp", action="store_true", help="leave out cocopp's pages, which take minutes")
    add("--open", action="store_true", help="open the report in a browser")

    add = command("pack", "check that an experiment is complete, and write it as one archive")
    add("experiment", metavar="EXPERIMENT", help="its folder, like exdata/acid")
    add("--output", metavar="FILE.tgz", help="(default: the folder's name, in the current folder)")

    add = command("plot", "draw the progress of a search from its log")
    add("log", metavar="LOG.csv", help="written by minimize(..., log=...); the search may still be running")
    add("--output", metavar="FILE", help="a .png, .svg or .pdf file (default: beside the log, as .png)")

    add = command("reproduce", "rerun a paper's experiments and check its claims")
    add("paper", type=str.lower, choices=PAPERS, metavar="PAPER", help=", ".join(PAPERS))
    add("--quick", action="store_true", help="a smaller version, within two minutes")
    add("--output", default="reproductions", metavar="DIR", help="(default: reproductions)")
    add("--jobs", **jobs)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run `coco-acid` with these arguments, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # names may hold letters that the terminal lacks
    arguments = None
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: notify(f"warning: {message}")
            arguments = _parser().parse_args(argv)
            arguments.action(arguments)
            sys.stdout.flush()
    except (UsageError, DataError, RunError) as error:
        notify(f"coco-acid: {error}")
        return 1 if isinstance(error, RunError) else 2
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        notify(f"coco-acid: {error.filename}: {error.strerror}" if error.filename else f"coco-acid: {error}")
        return 2 if isinstance(error, PermissionError | NotADirectoryError | FileExistsError) else 1
    except KeyboardInterrupt:
        resumes = arguments is not None and arguments.command == "run"
        notify("Interrupted." + " Finished tasks are kept: run the same command again to resume." * resumes)
        return 130
    return 0
