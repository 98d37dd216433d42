"""The stage that spends the first evaluations in a box, where they may be all that the caller has."""

import math

from ...engine.job import Outcome
from ...searches.bayesian.embedding import Embedding
from ...searches.bayesian.search import BayesianSearch
from ..measurements import Iterate
from ..stage import Stage

_MAX_DIMENSION, _MAX_COORDINATES = 20, 60  # a choice takes a coordinate for each option
# Evaluations per variable, and in all. It goes on for longer where the stages after it need more calls.
_BUDGET, _BUDGET_WITH_FEATURES, _NOISY_BUDGET = (20, 250), (30, 300), (100, 300)
# A caller who allows more evaluations per variable wants precision. With only bounds, the descents reach that
# sooner.
_AMPLE_BUDGET = 100


class BayesianStart(Stage[BayesianSearch]):
    """The local searches then begin at its best point."""

    is_self_contained = True

    def is_due(self) -> bool:
        starts, dimension = self.starts, self.measured.dimension
        if not starts.is_first_run or starts.problem.has_residuals or starts.archive.outliers.are_present:
            return False
        may_be_costly = (starts.workload.budget or 0) <= _AMPLE_BUDGET * dimension or bool(starts.known)
        # The portfolio begins again when constraints begin to bind, so it doesn't count all evaluations.
        is_early = (
            self.measured.evaluations <= starts.batch_size and starts.archive.cache_size <= self._budget
        )
        is_wanted = is_early and (may_be_costly or bool(self.measured.features))
        is_suited = self.factory.has_useful_box and dimension <= _MAX_DIMENSION
        return is_wanted and is_suited and Embedding(starts.space).size <= _MAX_COORDINATES

    @property
    def _budget(self) -> int:
        problem = self.starts.problem
        each, most = _BUDGET if problem.has_only_bounds else _BUDGET_WITH_FEATURES
        if problem.is_noisy:
            each, most = _NOISY_BUDGET
        return min(each * self.measured.dimension, most)

    def make_search(self) -> BayesianSearch:
        starts, problem, budget = self.starts, self.starts.problem, self._budget
        starts.is_first_run = False  # so that it doesn't run again when the portfolio begins again
        batch_size = min(starts.workload.points_per_step, budget)
        start = starts.at(starts.space.start)._replace(batch_size=batch_size)
        return BayesianSearch(start, problem, starts.space, starts.archive.share_samples(), budget)

    def learn(self, search: BayesianSearch, outcome: Outcome) -> None:
        if (best := search.best) and math.isfinite(best.value):
            self.measured.iterate = Iterate(self.starts.space.to_search(best.asked), best.value)
        self.starts.archive.stop_sharing()
