"""One call of `minimize`: sets up the workers, the log and the engine, and runs the loop."""

import math
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..calls.evaluators import Workers, evaluator, parallel_calls
from ..calls.loop import Limits, run_asynchronously, run_to_limit
from ..calls.serial import SerialFunction
from ..engine.job import Workload
from ..problem.evaluation import Evaluation, LengthChanged
from ..problem.functions import Functions
from ..storage.fingerprint import fingerprint_of
from ..storage.log_file import LogFile
from ..storage.log_reader import as_path, warn_if_function_differs
from ..storage.log_replay import LoggedCalls, LogMismatch, Replay
from ..storage.log_variables import Layout
from .arguments import Seed, as_generator, as_switch, as_workers
from .build import build_optimisation
from .settings import Settings
from .watchers import callback_watcher, progress_watcher, time_watcher

_Search = Callable[[np.random.Generator, Iterable[Evaluation]], OptimizeResult]


@dataclass(frozen=True)
class Call:
    """The arguments of `minimize` that are neither `Settings` nor `Limits`."""

    seed: Seed = None
    callback: Callable[..., Any] | None = None
    workers: Workers = 1
    progress: bool = False
    vectorized: bool = False
    log: Any = None
    known: Any = None
    asynchronous: bool = False

    def run(self, functions: Functions, settings: Settings, limits: Limits) -> OptimizeResult:
        rng, workers = as_generator(self.seed), as_workers(self.workers)
        asynchronous, timeout = as_switch("asynchronous", self.asynchronous), limits.seconds_per_call
        if as_switch("vectorized", self.vectorized) and (workers != 1 or asynchronous or timeout < math.inf):
            raise ValueError(
                "vectorized=True evaluates a whole step in one call, so it can't take workers, "
                "asynchronous or eval_timeout"
            )
        if all(low == high for low, high in settings.bounds):  # a restart could find nothing new
            limits = limits._replace(runs=1)
        watchers = [] if self.callback is None else [callback_watcher(self.callback)]

        with ExitStack() as stack:
            calls = stack.enter_context(
                parallel_calls(functions, workers, timeout, asynchronous, settings.batch_size)
            )
            evaluate = evaluator(
                functions, workers, calls, self.vectorized, finishes_step=self.log is not None
            )
            replay = self._open_logs(stack, functions, settings)
            if self.progress:
                watchers.append(stack.enter_context(progress_watcher(limits.evaluations)))
            if limits.seconds < math.inf:
                watchers.insert(0, time_watcher(limits.seconds, replay))
            if asynchronous and calls and (size := int(settings.batch_size or calls.size)) > 1:
                settings = replace(settings, batch_size=size)
            else:
                asynchronous = False

            def search(rng: np.random.Generator, known: Iterable[Evaluation]) -> OptimizeResult:
                workload = Workload(settings.batch_size or 1, budget=limits.stated_budget)
                if replay:
                    replay.follow(workload)
                has_target = limits.target is not None
                optimisation = build_optimisation(settings, rng, known, None, has_target, workload)
                engine = optimisation.engine
                if asynchronous and calls:
                    logged = (
                        LoggedCalls(replay, calls, engine.problem, limits.evaluations) if replay else calls
                    )
                    return run_asynchronously(optimisation, logged, size, limits, watchers, bool(replay))
                if replay:
                    return run_to_limit(optimisation, replay.around(evaluate, engine), limits, watchers)
                is_serial = workers == 1 and not (calls or self.vectorized)
                serial_fun = SerialFunction(functions.at_point) if is_serial else None
                return run_to_limit(optimisation, evaluate, limits, watchers, serial_fun)

            try:
                if replay:
                    return self._resume(replay, settings, search)
                return search(rng, settings.known_evaluations(self.known))
            except LengthChanged as error:
                logs = [
                    os.fspath(one) for one in (self.log, self.known) if isinstance(one, str | os.PathLike)
                ]
                if logs:
                    error.args = (f"{error} (the earlier calls include those in {' and '.join(logs)})",)
                raise

    def _open_logs(self, stack: ExitStack, functions: Functions, settings: Settings) -> Replay | None:
        """Open `log`, if there is one, and check that it and a log in `known` are those of this function."""
        known_log = as_path("known", self.known) if isinstance(self.known, str | os.PathLike) else None
        if self.log is None and known_log is None:
            return None
        callables, args = functions.as_given
        options = settings.variables.objects if settings.variables else []
        fingerprint = stack.enter_context(fingerprint_of((*callables, *options), args))
        layout = Layout(len(settings.x0), settings.variables, settings.loss)
        file = None if self.log is None else stack.enter_context(LogFile(self.log, layout))
        if known_log and not (file and file.is_at(known_log)):
            warn_if_function_differs(known_log, layout, fingerprint)
        if file and file.header:
            warn_if_function_differs(file.path, layout, fingerprint)
        if file is None:
            return None
        return Replay(file, settings.constraints, self.seed, fingerprint)

    def _resume(self, replay: Replay, settings: Settings, search: _Search) -> OptimizeResult:
        """If the log doesn't match this call, the search begins once more, with its rows as known points."""
        seed, given = self.seed, None if replay.file.is_at(self.known) else self.known
        first_state = seed.bit_generator.state if isinstance(seed, np.random.Generator) else {}
        while True:
            known = chain(settings.known_evaluations(given), replay.earlier_runs())
            try:
                return search(as_generator(replay.seed), known)
            except LogMismatch as mismatch:
                replay.begin_new_run(mismatch)
                if isinstance(seed, np.random.Generator):
                    seed.bit_generator.state = first_state
