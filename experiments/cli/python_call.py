"""`coco-acid run` as a Python function."""

import operator
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ...postprocess.data import UsageError
from ...postprocess.measures.analysis import Analysis
from ...postprocess.measures.summary import Summary
from ...postprocess.reports.formats import tables_of
from ...postprocess.selection import Ids, as_words
from ..errors import RunError
from ..suite import Suite


class Summaries(list[Summary]):
    """A list that shows as tables in Jupyter."""

    def _repr_html_(self) -> str:
        return "\n".join(table.as_html() for table in tables_of(Analysis(self))) if self else ""


def run(
    *solvers: str | Callable[..., object],
    suite: str | Suite = "bbob",
    dimensions: Ids = None,
    functions: Ids = None,
    instances: Ids = None,
    budget: float = 1e4,
    seed: int = 1,
    set: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    outliers: float | tuple[float, float] | None = None,
    timeout: float | None = None,
    rerun_stale: bool = False,
    declare_harmless: bool = False,
    name: str | None = None,
    output: str | os.PathLike[str] = "exdata",
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[Summary]:
    """Run solvers on a suite, or resume such a run, and return a `Summary` of each experiment.

    A solver is what `--solver` takes, or a callable `solve(problem, budget, seed)`. A suite is what
    `--suite` takes, or a `Suite`. The other arguments are the flags of `coco-acid run`, with dictionaries for
    `set` and `sweep`. A summary covers the experiment's whole folder, including what earlier calls have put
    there.

    Raises:
        ValueError: For a wrong call, before any work.
        RuntimeError: If tasks failed. The others are kept, and the same call tries only those again.
    """
    from .flags import parse_options, parse_sweeps
    from .run_request import RunRequest

    if not solvers:
        raise UsageError("name at least one solver")
    request = RunRequest(
        solvers,
        suite,
        as_words("functions", functions),
        as_words("dimensions", dimensions),
        as_words("instances", instances),
        str(budget),
        _whole_number("seed", seed),
        _plain("set", set or {}) if isinstance(set, Mapping | None) else parse_options(as_words("set", set)),
        _sweeps(sweep or {}) if isinstance(sweep, Mapping | None) else parse_sweeps(as_words("sweep", sweep)),
        None if outliers is None else ",".join(as_words("outliers", outliers)),
        timeout,
        name,
        os.fspath(output),
        None if jobs is None else _whole_number("jobs", jobs),
        scheduler,
        rerun_stale,
        declare_harmless,
    )
    with warnings.catch_warnings():  # or Python would show a warning of stale tasks only in the first call
        results = request.run()
    if results.failures:
        count = len(results.failures)
        raise RunError(
            "\n".join([f"{count} task(s) failed; the same call tries only those again", *results.failures])
        )
    return Summaries(results.summaries)


def _whole_number(name: str, value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise UsageError(f"{name} must be a whole number, not {value!r}") from None


def _sweeps(sweep: Mapping[str, Iterable[Any]]) -> dict[str, dict[str, Any]]:
    found = {}
    for key, values in sweep.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        found[key] = {str(value): value for value in _plain(key, list(values) if is_list else [])}
        if not found[key]:
            raise UsageError(f"sweep needs a list of values for {key}, not {values!r}")
    return found


def _plain(name: str, value: Any) -> Any:
    """An option is stored as JSON, and must be recognised when the experiment is resumed."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {key: _plain(key, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(_plain(name, item) for item in value)
    if not isinstance(value, int | float | str | None):
        raise UsageError(
            f"the option {name} is of type {type(value).__name__}, which an experiment can't store; "
            "give numbers, text or lists of them, or bind it to the solver with functools.partial"
        )
    return value
