"""One call of `minimize`: sets up the workers, the log and the engine, and runs the loop."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..engine.loop import Limits, Watcher, run_to_limit
from ..engine.workers import Evaluator, Workers, evaluator
from ..problem.functions import Functions
from ..storage.fingerprint import fingerprint_of
from ..storage.log_file import LogFile
from ..storage.log_reader import as_path, warn_if_function_differs
from ..storage.log_replay import LogMismatch, Replay
from .arguments import Seed, as_generator, as_known, as_switch, as_workers
from .build import build_engine
from .settings import Settings
from .watchers import callback_watcher, progress_watcher, time_watcher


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

    def run(self, functions: Functions, settings: Settings, limits: Limits) -> OptimizeResult:
        rng, workers = as_generator(self.seed), as_workers(self.workers)
        if as_switch("vectorized", self.vectorized) and workers != 1:
            raise ValueError("vectorized=True evaluates a whole step in one call, so it can't take workers")
        if all(low == high for low, high in settings.bounds):  # a restart could find nothing new
            limits = limits._replace(runs=1)
        watchers = [] if self.callback is None else [callback_watcher(self.callback)]

        with ExitStack() as stack:
            evaluate = stack.enter_context(
                evaluator(functions, workers, self.vectorized, finishes_step=self.log is not None)
            )
            replay = self._open_logs(stack, functions, settings)
            if self.progress:
                watchers.append(stack.enter_context(progress_watcher(limits.evaluations)))
            if limits.seconds < math.inf:
                watchers.insert(0, time_watcher(limits.seconds, replay))
            if replay:
                return self._run_with_log(replay, evaluate, settings, limits, watchers)
            known = as_known(self.known, len(settings.x0), settings.constraints)
            engine = build_engine(settings, rng, known, has_target=limits.target is not None)
            serial_fun = functions.at_point if workers == 1 and not self.vectorized else None
            return run_to_limit(engine, evaluate, limits, watchers, serial_fun)

    def _open_logs(self, stack: ExitStack, functions: Functions, settings: Settings) -> Replay | None:
        """Open `log`, if there is one, and check that it and a log in `known` are those of this function."""
        known_log = as_path("known", self.known) if isinstance(self.known, str | os.PathLike) else None
        if self.log is None and known_log is None:
            return None
        fingerprint = stack.enter_context(fingerprint_of(*functions.as_given))
        file = None if self.log is None else stack.enter_context(LogFile(self.log, len(settings.x0)))
        if known_log and not (file and file.is_at(known_log)):
            warn_if_function_differs(known_log, fingerprint)
        if file and file.header:
            warn_if_function_differs(file.path, fingerprint)
        return Replay(file, settings.constraints, self.seed, fingerprint) if file else None

    def _run_with_log(
        self, replay: Replay, evaluate: Evaluator, settings: Settings, limits: Limits, watchers: list[Watcher]
    ) -> OptimizeResult:
        """If the log doesn't match this call, the search begins once more, with its rows as known points."""
        seed, given = self.seed, None if replay.file.is_at(self.known) else self.known
        first_state = seed.bit_generator.state if isinstance(seed, np.random.Generator) else {}
        while True:
            known = chain(as_known(given, len(settings.x0), settings.constraints), replay.earlier_runs())
            engine = build_engine(
                settings, as_generator(replay.seed), known, has_target=limits.target is not None
            )
            try:
                return run_to_limit(engine, replay.around(evaluate, engine), limits, watchers)
            except LogMismatch as mismatch:
                replay.begin_new_run(mismatch)
                if isinstance(seed, np.random.Generator):
                    seed.bit_generator.state = first_state
