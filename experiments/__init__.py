"""Runs solvers on COCO's suites: `run("acid")`, or with flags, `main(["run", "--solver", "acid"])`."""

from .cli.main import main
from .cli.python_call import run

__all__ = ["main", "run"]
