"""Extra runs from random starts, which use the workers that the solver's own run leaves idle."""

from collections.abc import Iterator

from .cache import EvaluationCache
from .restarts.safeguards import Safeguards
from .runner import Runner


class BackgroundRuns:
    """Each is a single run of the solver. `Safeguards` takes over what they find, between its own runs."""

    def __init__(self, main: Safeguards, cache: EvaluationCache | None) -> None:
        self.active: list[Runner] = []
        self._main, self._cache = main, cache
        self._space = main.leading_space

    def runners(self, most: int) -> Iterator[Runner]:
        """The active ones, lowest value first, and then new ones for as long as they are taken.

        There must be a limit, because on a small grid all runs may want the same few points.
        """
        if self._space is not self._main.leading_space:  # other step sizes have proved better
            self._space, self.active = self._main.leading_space, []
        unfinished = [runner for runner in self.active if not runner.runs]
        self.active = sorted(unfinished, key=lambda runner: runner.incumbent.value)
        yield from self.active
        while len(self.active) < most and self._space.dimension:
            self.active.append(Runner(self._main.background_strategy(), self._cache))
            yield self.active[-1]
