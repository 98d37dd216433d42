"""What the command line reports in one line, and how it talks besides its results."""

import sys
from typing import NoReturn

from tqdm import tqdm


class RunError(RuntimeError):
    """Work that was started and failed: exit status 1."""


class ProblemError(RunError):
    """A problem of a user's own suite is at fault. The message names it."""


def notify(message: str) -> None:
    """Print to standard error, without breaking a progress bar."""
    tqdm.write(message, file=sys.stderr)


def progress_bar(total: float, description: str) -> "tqdm[NoReturn]":
    """A bar over weighted work, which is quiet enough for a log file if there is no terminal."""
    layout = "{desc} {percentage:3.0f}% |{bar:20}| {elapsed} gone, {remaining} left{postfix}"
    interval = 0.2 if sys.stderr.isatty() else 15
    return tqdm(None, description, total, bar_format=layout, smoothing=0, mininterval=interval, miniters=0)
