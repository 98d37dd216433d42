"""Runs solvers on COCO's suites: `run("acid")`, or as on the command line, `main(["run", "--solver", "acid"])`."""

from .cli.main import main
from .cli.python_call import run

__all__ = ["main", "run"]
