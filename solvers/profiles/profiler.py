"""`profile`: its arguments, and the loop that evaluates the points of all branches."""

import math
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..api.arguments import Seed, as_generator, as_limits, as_switch, as_workers
from ..calls.evaluators import Evaluator, Workers, evaluator, parallel_calls
from ..calls.loop import Limits
from ..numerics.arrays import Array
from ..problem.evaluation import Evaluation, Sample
from ..problem.functions import Functions
from .arguments import as_indices, as_level, settings_of
from .best_fit import BestFit, Evaluating
from .branch import Branch, LowerMinimum
from .plot import Curve
from .result import ByParameter, End, Interval, Profile


def profile(
    fun: Callable[..., Any],
    result: OptimizeResult,
    level: float = 0.95,
    *,
    parameters: Sequence[int | str] | int | str | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    workers: Workers = 1,
    progress: bool = False,
    seed: Seed = None,
    **arguments: Any,
) -> Profile:
    """Confidence intervals for the parameters of a fit, which also hold where its model isn't linear.

    Each parameter is held at other values, and the others are fitted again. Its interval ends where the
    misfit has risen by s² times the quantile of F.

    Args:
        fun: The function that was fitted.
        result: What `minimize` returned for it, with `residuals=True`.
        level: The probability that an interval holds the truth.
        parameters: The positions or names of those to profile. By default, all.
        max_evals: The most calls of `fun` for all intervals together; by default 10,000 per variable.
        max_time: Stop after the step in which this many seconds have passed.
        workers: As in `minimize`. All ends are then sought at once.
        progress: Show a bar on standard error.
        seed: An integer or a NumPy Generator.
        arguments: The fit's other arguments. It needs those that state the problem: `args`, `bounds`,
            `variables`, `constraints`, `constraint_tol`, `integrality`, `log_scale`, `loss` and `f_scale`.
            It also uses `vectorized` and `eval_timeout`. The rest, such as `x0`, `method` and `log`, only
            concern the fit's own search, and have no effect.

    Returns:
        intervals, ends, curves, success, message, nfev, lower_minimum and plot(). An exception, also
        KeyboardInterrupt, carries the same as its attribute `partial_result`.
    """
    settings, constraint_functions = settings_of(result, arguments)
    fit, indices = BestFit(settings, result, as_level(level)), as_indices(parameters, settings)
    if not result.get("success", True):
        warnings.warn(
            "the fit is no verified minimum, so its intervals may be too wide. Fit again with a larger "
            f"budget. The fit's message was: {result.get('message')}",
            stacklevel=2,
        )
    limits = as_limits(fit.point.size, max_evals, None, None, max_time, arguments.get("eval_timeout"))
    functions = Functions(
        fun,
        arguments.get("args", ()),
        settings.constraints,
        constraint_functions,
        settings.loss,
        settings.variables,
    )
    workers, vectorized = as_workers(workers), as_switch("vectorized", arguments.get("vectorized", False))
    if vectorized and (workers != 1 or limits.seconds_per_call < math.inf):
        raise ValueError(
            "vectorized=True evaluates a whole step in one call, so it can't take workers or eval_timeout"
        )
    # Each branch has its own random numbers, so that it doesn't depend on the workers or on the others.
    entropy = int(as_generator(seed).integers(2**63))
    branches = [
        Branch(fit, i, side, np.random.default_rng([entropy, i, side + 1]))
        for i in indices
        for side in (-1, 1)
    ]
    with ExitStack() as stack:
        calls = stack.enter_context(
            parallel_calls(functions, workers, limits.seconds_per_call, False, arguments.get("batch_size"))
        )
        loop = _Loop(evaluator(functions, workers, calls, vectorized, finishes_step=False), limits)
        if progress:
            loop.watch = _progress_bar(stack, branches)
        try:
            stop = loop.run([fit.confirm()], 1)
            at_once = len(branches) if workers != 1 or vectorized else 1
            stop = stop or loop.run([branch.follow() for branch in branches], at_once)
        except LowerMinimum as lower:
            found = _beaten(fit, branches, loop.evaluations, lower.sample)
            warnings.warn(found.message, stacklevel=2)
            return found
        except BaseException as error:
            stop = f"{type(error).__name__} ended the profile."
            vars(error)["partial_result"] = _result(fit, branches, loop.evaluations, stop)
            raise
    return _result(fit, branches, loop.evaluations, stop)


class _Loop:
    def __init__(self, evaluate: Evaluator, limits: Limits) -> None:
        self.evaluations = 0
        self.watch: Callable[[int], None] = lambda evaluations: None
        self._evaluate, self._limits, self._deadline = evaluate, limits, time.monotonic() + limits.seconds

    def run(self, waiting: list[Evaluating[None]], at_once: int) -> str:
        """Drive so many generators at a time. Returns why it has ended early, if it has."""
        steps: dict[Evaluating[None], Array] = {}
        while True:
            while waiting and len(steps) < at_once:
                with suppress(StopIteration):
                    task = waiting.pop(0)
                    steps[task] = next(task)
            self.watch(self.evaluations)
            if not steps:
                return ""
            points = np.vstack(list(steps.values()))
            if self.evaluations + len(points) > self._limits.evaluations:
                return f"The budget of {self._limits.evaluations} evaluations is spent. Raise max_evals."
            if time.monotonic() >= self._deadline:
                return f"The time limit of {self._limits.seconds:g} s is reached. Raise max_time."
            finished: dict[int, Evaluation] = {}
            self._evaluate(points, finished.__setitem__)
            self.evaluations += sum(one.value is not None for one in finished.values())
            rows, asked, steps = map(finished.__getitem__, range(len(points))), steps, {}
            for task, step in asked.items():
                with suppress(StopIteration):
                    steps[task] = task.send([next(rows) for _ in step])


def _progress_bar(stack: ExitStack, branches: list[Branch]) -> Callable[[int], None]:
    from tqdm import tqdm  # imported late to keep start-up short

    bar = stack.enter_context(tqdm(total=len(branches), unit="end", miniters=0))

    def show(evaluations: int) -> None:
        bar.set_postfix_str(f"{evaluations} evaluations", refresh=False)
        bar.update(sum(branch.kind is not End.UNFINISHED for branch in branches) - bar.n)

    return show


def _result(fit: BestFit, branches: list[Branch], evaluations: int, stop: str) -> Profile:
    intervals, ends, curves, names = [], [], [], fit.problem.names
    for index, best in enumerate(fit.point.tolist()):
        own = [branch for branch in branches if branch.index == index]
        intervals.append(Interval(*([float(branch.end) for branch in own] or [math.nan] * 2)))
        ends.append((own[0].kind, own[1].kind) if own else (End.SKIPPED, End.SKIPPED))
        pairs = [(one.point[index], one.value) for branch in own for one in branch.samples]
        values, misfits = np.array(sorted([(best, fit.value), *pairs])).T
        taus, is_logarithmic = (
            np.array(list(map(fit.tau, misfits))),
            bool(fit.problem.space.logarithmic[index]),
        )
        curves.append(
            Curve(values, misfits, taus, best, fit.result["stderr"][index], fit.quantile, is_logarithmic)
        )
    lists = ByParameter(intervals, names), ByParameter(ends, names), ByParameter(curves, names)
    return Profile(fit.level, *lists, evaluations, None, names, stop)


def _beaten(fit: BestFit, branches: list[Branch], evaluations: int, lower: Sample) -> Profile:
    """Intervals around a point that isn't the minimum mean nothing."""
    for branch in branches:
        branch.end, branch.kind = math.nan, End.UNFINISHED
    message = (
        f"The profile has found a lower minimum: {lower.value:.10g} in place of {fit.value:.10g}, at "
        f"{fit.problem.describe(lower.point)}. So there are no intervals. Fit again, with "
        f"lower_minimum.{'params' if fit.settings.variables else 'x'} as x0."
    )
    found = _result(fit, branches, evaluations, message)
    found.lower_minimum = OptimizeResult()
    found.lower_minimum.update(x=lower.point.copy(), fun=lower.value)
    if variables := fit.settings.variables:
        found.lower_minimum["params"] = variables.params(lower.point)
    return found
