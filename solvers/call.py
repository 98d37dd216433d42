"""One call of `minimize`: sets up the workers, the log and the engine, and runs the loop."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from . import loop
from .checks import Seed, as_generator, as_switch, as_value
from .evaluation import Objective, Reader, Stream, Workers, collecting, in_turn, streaming
from .known import Evaluation, read_known
from .logs.file import LogFile
from .logs.replay import Departure, Replay
from .restrictions.constraints import Measurement
from .settings import Settings
from .simulation import Simulation


@dataclass(frozen=True)
class Call:
    """The arguments of `minimize` that are neither settings of the solver nor limits."""

    seed: Seed = None
    callback: Callable[..., Any] | None = None
    workers: Workers = 1
    progress: bool = False
    vectorized: bool = False
    log: Any = None
    known: Any = None

    def run(
        self,
        objective: Objective,
        constraint_functions: Sequence[Any],
        settings: Settings,
        limits: loop.Limits,
    ) -> OptimizeResult:
        simulation, rng = (
            Simulation(settings.constraints, constraint_functions, objective),
            as_generator(self.seed),
        )
        read: Reader = Measurement._make if settings.constraints else as_value
        objective = simulation if settings.constraints else objective
        if as_switch("vectorized", self.vectorized) and self.workers != 1:
            raise ValueError("vectorized=True evaluates a whole step in one call, so it can't take workers")
        if all(low == high for low, high in settings.bounds):
            limits = limits._replace(runs=1)
        watchers = [] if self.callback is None else [loop.calling_back(self.callback)]

        with ExitStack() as stack:
            stream = (
                simulation.all_at_once
                if self.vectorized
                else stack.enter_context(streaming(objective, read, self.workers, self.log is not None))
            )
            replay = None
            if self.log is not None:
                file = stack.enter_context(LogFile(self.log, len(settings.x0)))
                replay = Replay(file, settings.constraints, self.seed)
            if self.progress:
                watchers.append(stack.enter_context(loop.progress_bar(limits.evaluations)))
            if limits.seconds < math.inf:
                watchers.insert(0, loop.timing(limits.seconds, lambda: bool(replay and replay.has_more)))
            if replay:
                return self._run_with_log(replay, stream, settings, limits, watchers)
            is_plain = self.workers == 1 and not self.vectorized
            engine = settings.engine(rng, self._known(settings))
            return loop.run(
                engine, in_turn(objective, read) if is_plain else collecting(stream), limits, watchers
            )

    def _known(self, settings: Settings) -> Iterable[Evaluation] | None:
        return None if self.known is None else read_known(self.known, len(settings.x0), settings.constraints)

    def _run_with_log(
        self,
        replay: Replay,
        stream: Stream,
        settings: Settings,
        limits: loop.Limits,
        watchers: list[loop.Watcher],
    ) -> OptimizeResult:
        """At most twice: a new run of the log has nothing to depart from."""
        seed = self.seed
        first_state = seed.bit_generator.state if isinstance(seed, np.random.Generator) else {}
        while True:
            known = None if replay.file.is_at(self.known) else self._known(settings)
            engine = settings.engine(as_generator(replay.seed), chain(known or (), replay.earlier_runs()))
            try:
                return loop.run(engine, collecting(replay.around(stream, engine)), limits, watchers)
            except Departure as departure:
                replay.begin_new_run(departure)
                if isinstance(seed, np.random.Generator):
                    seed.bit_generator.state = first_state
