"""The stage that spends the first evaluations in a box, where they may be all that the caller has."""

import math

from ...engine.job import Outcome
from ...searches.local.bayesian import BayesianSearch
from ..measurements import Iterate
from ..stage import Stage

_MAX_DIMENSION = 20
_BUDGET, _LARGEST_BUDGET = 20, 250  # evaluations per variable, and in all
_AMPLE_BUDGET = 100  # per variable. A caller who allows more wants precision, which the descents reach sooner


class BayesianStart(Stage[BayesianSearch]):
    """The descents then begin at its best point."""

    def is_due(self) -> bool:
        starts, dimension = self.starts, self.measured.dimension
        if not starts.is_first_run or self.ended_searches or starts.problem.has_residuals:
            return False
        may_be_costly = (starts.workload.budget or 0) <= _AMPLE_BUDGET * dimension or bool(starts.known)
        is_early = self.measured.evaluations <= starts.batch_size and not starts.archive.outliers.are_present
        return is_early and may_be_costly and self.factory.has_useful_box and dimension <= _MAX_DIMENSION

    def make_search(self) -> BayesianSearch:
        starts = self.starts
        budget = min(_BUDGET * self.measured.dimension, _LARGEST_BUDGET)
        batch_size = 1 if starts.workload.is_asynchronous else min(starts.batch_size, budget)
        start = starts.at(starts.space.start)._replace(batch_size=batch_size)
        return BayesianSearch(start, self.measured.best_value, starts.space, starts.archive.others, budget)

    def learn(self, search: BayesianSearch, outcome: Outcome) -> None:
        point, value = search.best
        if math.isfinite(value):
            self.measured.iterate = Iterate(point, value)
