"""What `minimize` does after each step: call the callback, watch the clock, and show the progress."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..calls.loop import Watcher
from ..optimality.result import Ending, Status
from ..optimisation import Optimisation
from ..problem.signatures import signature_of
from ..storage.log_replay import Replay


def callback_watcher(callback: Callable[..., Any]) -> Watcher:
    """As in SciPy, the name of the callback's parameter decides whether it gets the result or only x."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    signature = signature_of(callback)
    wants_result = signature is not None and set(signature.parameters) == {"intermediate_result"}

    def notify(optimisation: Optimisation) -> Ending | None:
        try:
            if wants_result:
                result = optimisation.result(Ending(Status.RUNNING, "the search goes on"))
                callback(intermediate_result=result)
            else:
                point, variables = optimisation.best.point, optimisation.variables
                callback(variables.params(point) if variables else point.copy())
        except StopIteration:
            return Ending(Status.CALLBACK, "the callback raised StopIteration")
        return None

    return notify


def time_watcher(seconds: float, replay: Replay | None) -> Watcher:
    """A log is always replayed to its end, or the result would miss what the log holds."""
    deadline = time.monotonic() + seconds
    ending = Ending(Status.TIME_LIMIT, f"the time limit of {seconds:g} s is reached")
    return lambda _: ending if time.monotonic() >= deadline and not (replay and replay.has_more) else None


@contextmanager
def progress_watcher(budget: float) -> Iterator[Watcher]:
    from tqdm import tqdm  # imported late to keep start-up short

    with tqdm(total=budget if budget < math.inf else None, unit="eval") as bar:

        def show(optimisation: Optimisation) -> None:
            bar.set_postfix_str(f"best {optimisation.best.feasible_value:.8g}", refresh=False)
            bar.update(optimisation.engine.evaluations - bar.n)

        yield show
