"""Runs solvers on COCO's suites or your own: `run("acid")`, or `main(["run", "--solver", "acid"])`."""

from .cli.main import main
from .cli.python_call import run
from .suite import Problem, Suite

__all__ = ["Problem", "Suite", "main", "run"]
