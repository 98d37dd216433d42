"""Runs solvers on COCO's suites. The command line is the interface: `main(["run", "--solver", "acid"])`."""

from .cli.main import main

__all__ = ["main"]
