"""Steps of a fixed size, for a caller who evaluates that many points at once."""

import copy
from typing import Any

import numpy as np

from .careful_plan import CarefulPlan, SidePlan
from .engine import Engine
from .record import Standing
from .restricted_engine import engine_for
from .restrictions.constraints import as_measurement
from .stepper import Stepper


class _Lane:
    """An engine whose step may be spread over several batches."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._clear()

    def _clear(self) -> None:
        self.waiting = list(range(len(self.engine.points)))[::-1]  # not yet in a batch; the next is last
        self._values: dict[int, Any] = {}

    def take(self, row: int, value: Any) -> None:
        self._values[row] = value
        if len(self._values) == len(self.engine.points):
            self.engine.advance([self._values[row] for row in range(len(self._values))])
            self._clear()


class BatchEngine(Stepper):
    """The main engine's points come first. Side runs from random starts fill what room is left.

    The side run with the lowest value is served first. The main plan takes over their finds between its runs.
    """

    def __init__(self, main: Engine, size: int) -> None:
        assert isinstance(main.plan, CarefulPlan)
        self._plan, self._size = main.plan, size
        self.terms = main.terms
        self.record = self._plan.overall = copy.copy(main.record)
        self._main = _Lane(main)
        self._sides: list[_Lane] = []
        self._space = self._plan.leading_space
        self._fill()

    def standing(self) -> Standing:
        return self._plan.standing().at(self.record.best_value)

    def advance(self, values: list[Any]) -> None:
        self.note(self.points[: len(values)], values)
        if len(values) < len(self.points) or not values:
            return
        self.record.steps += 1
        if self.terms:
            for point, value in zip(self.points, values, strict=True):
                self.terms.memory.keep(point.tobytes(), as_measurement(value))
        for lane, row, place in self._claims:
            lane.take(row, values[place])
        self._fill()

    def _fill(self) -> None:
        self._claims: list[tuple[_Lane, int, int]] = []  # a lane, a row of its step, a place in the batch
        self._places: dict[bytes | int, int] = {}
        batch: list[Any] = []
        self._serve(self._main, batch)
        if self._space is not (space := self._plan.leading_space):
            self._space, self._sides = space, []
        self._sides = [lane for lane in self._sides if not lane.engine.record.runs]
        self._sides.sort(key=lambda lane: lane.engine.record.best_value)
        # On a small grid all runs may want the same few points, so their number has a limit.
        for index in range(2 * self._size if batch and space.dimension else 0):
            if len(batch) == self._size:
                break
            if index == len(self._sides):
                self._sides.append(_Lane(engine_for(SidePlan(space, self._plan))))
            self._serve(self._sides[index], batch)
        self.points = np.array(batch).reshape(-1, space.x0.size)
        main = self._main.engine.record
        self.record.runs, self.record.last_stop = main.runs, main.last_stop
        self.record.is_exhausted = main.is_exhausted

    def _serve(self, lane: _Lane, batch: list[Any]) -> None:
        memory = self.terms.memory if self.terms and self.terms.memory.is_on else None
        while lane.waiting and len(batch) < self._size:
            row = lane.waiting.pop()
            point = lane.engine.points[row]
            if memory is not None and (found := memory.recall(point.tobytes())) is not None:
                lane.take(row, found)
                continue
            place = self._places.setdefault(len(batch) if memory is None else point.tobytes(), len(batch))
            if place == len(batch):
                batch.append(point.copy())
            self._claims.append((lane, row, place))
