"""The one store of evaluations, and so the one owner of the best point.

Each evaluation is stored once, as a `Sample`. The archive keeps only the samples that some query needs, so
its memory is bounded:

- `best` needs the latest records, which are the samples that were the best when they came.
- `cached` needs the samples by their points. That is only under constraints or with integers.
- `known` and `model_data` are the data for the first models.
"""

import itertools
import math
import operator
import sys
from collections import OrderedDict, deque
from collections.abc import Collection, Iterable, Sequence

from ..numerics.arrays import Array
from ..outliers.findings import Outliers
from ..problem.domain import Domain
from ..problem.evaluation import Evaluation, Sample, State
from ..problem.problem import Problem

RECORDS = 8  # best-so-far samples that are kept, to fall back on if the latest prove outliers
_BORDERLINE = 20  # samples that a larger tolerance would make feasible
_MODEL_POINTS, _MODEL_FLOATS = 200, 1_000_000  # with many variables, fewer points are kept
_MOST_SHARED = 2000
_CACHE_BYTES = 2**27
_LONG_RESIDUALS = 100
_SAMPLE_BYTES, _ARRAY_BYTES = 400, 120  # what Python needs besides the numbers
_MOST_REPEATS, _MOST_PROJECTED = 500, 150  # in a row. Under linear constraints, each takes far longer
# Once that limit was reached, each evaluation allows only so many more. This bounds the time per call.
_REPEATS_PER_EVALUATION = 2
_RANK = operator.attrgetter("rank")


class Repeats:
    """Counts the points of the steps that the cache has answered in full. They cost time, but no budget."""

    def __init__(self, domain: Domain) -> None:
        self._count, self._were_too_many = 0, False
        self._most = 0 if domain.is_one_point else _MOST_PROJECTED if domain.matrix.size else _MOST_REPEATS

    @property
    def are_too_many(self) -> bool:
        """If so, the searches have run out of new points, and some unvisited ones should be evaluated."""
        return self._count > self._most

    def add(self, points: int) -> None:
        self._count += points
        self._were_too_many |= self.are_too_many

    def forgive(self, evaluations: int) -> None:
        rest = max(self._count - _REPEATS_PER_EVALUATION * evaluations, 0)
        self._count = rest if self._were_too_many else 0


class Archive:
    """Attributes:
    best: The feasible sample with the lowest value or, while none has one, the one that violates least.
    value: Its value if it is feasible, and otherwise infinite.
    trusted_value: The same among the trusted samples. It is higher while a new best one awaits the filter.
    known: The best feasible samples from before the search, best first.
    model_data: The first samples that the main run didn't ask for: known, told unasked, or from the
        background. While a search holds it by `share_samples`, it gets all samples.
    outliers: What is known of the function's outliers.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.outliers = problem, Outliers()
        self.repeats, self._has_requested_reviews = Repeats(problem.domain), False
        self.best = self._nothing = Sample.of(Evaluation(problem.space.x0, math.inf))
        self.value = self.trusted_value = self._first_value = math.inf
        self.known: list[Sample] = []
        self.model_data: list[Sample] = []
        self._is_sharing = False
        self.model_size = max(2, min(_MODEL_POINTS, _MODEL_FLOATS // problem.space.x0.size))
        # The main run has records of its own. An outlier elsewhere would otherwise hide all its progress.
        self._records: tuple[deque[Sample], ...] = deque(maxlen=RECORDS), deque(maxlen=RECORDS)
        self._main_records = self._records[0]  # `_records` is indexed by `Sample.is_from_elsewhere`
        self._doubtful: list[Sample] = []  # those that would be the best
        self._refuted: list[Sample] = []  # records that twins have contradicted, until their review
        self._borderline: list[Sample] = []
        # The gate makes searches propose a point again. Under noise, that point needs a new call.
        self.has_cache = not (problem.has_only_bounds or problem.is_noisy)
        self._cache: OrderedDict[bytes, tuple[Sample, int]] = OrderedDict()  # with the bytes that each takes
        self._count = self._cache_bytes = 0
        self._point_count = problem.domain.point_count
        self._extremes = math.inf, -math.inf  # of all values, but only for as long as they agree

    # Changes

    def add(self, samples: Sequence[Sample]) -> None:
        """On a function with outliers, new samples are doubtful until the filter has seen them."""
        self.repeats.forgive(len(samples))
        room = _MOST_SHARED if self._is_sharing else 2 * self.model_size
        for sample in samples:
            self._count += 1
            sample.id = self._count
            if (self._is_sharing or sample.is_from_elsewhere) and len(self.model_data) < room:
                self.model_data.append(sample)
        if self.outliers.are_present:
            for sample in samples:
                sample.state = State.DOUBTFUL
            self._doubtful += [sample for sample in samples if sample.feasible_value < self.trusted_value]
            self._find_best()
        else:
            self.trust(samples)
        if self.problem.has_constraints:
            self._observe_constraints(samples)
        if self.has_cache or self.problem.has_residuals:
            for sample in samples:
                self._store(sample)

    def add_records(self, samples: Sequence[Sample]) -> None:
        """For the fast path. Each sample is lower than the one before, and the first than `main_record`."""
        for sample in samples:
            sample.id = self._count = self._count + 1
        self._main_records.extend(samples)
        self._find_best()

    def add_known(self, samples: Sequence[Sample]) -> None:
        for sample in samples:
            sample.is_from_elsewhere = True
        earlier = self.model_data.copy()
        self.add(samples)
        feasible = (sample for sample in samples if sample.feasible_value < math.inf)
        self.known = sorted([*self.known, *feasible], key=_RANK)[: self.model_size]
        self.model_data = sorted([*earlier, *samples], key=_RANK)[: self.model_size]

    def share_samples(self) -> list[Sample]:
        """`model_data` with the best and the cached samples. It gets all new ones until `stop_sharing`."""
        self._is_sharing = True
        self.model_data = list(dict.fromkeys([self.best, *self.model_data, *self.cached_samples()]))
        return self.model_data

    def stop_sharing(self) -> None:
        self._is_sharing, self.model_data = False, []

    def trust(self, samples: Iterable[Sample]) -> None:
        for sample in sorted(samples, key=_RANK):
            if sample.state is not State.RETRACTED:
                sample.state, records = State.TRUSTED, self._records[sample.is_from_elsewhere]
                if not records or sample.rank < records[-1].rank:
                    records.append(sample)
        self._find_best()

    def apply_review(self, trusted: Iterable[Sample], retracted: Iterable[tuple[Sample, Sample]]) -> None:
        """Each retracted sample comes with a twin, which takes its place in the cache."""
        if self.outliers.can_be_low and not self._has_requested_reviews:
            self.request_reviews()
        for outlier, twin in retracted:
            outlier.state = State.RETRACTED
            if outlier in (records := self._records[outlier.is_from_elsewhere]):
                records.remove(outlier)
            if entry := self._cache.get(key := outlier.asked.tobytes()):
                self._cache[key] = twin, entry[1]
        self.trust(trusted)

    def request_reviews(self, refuted_values: Collection[float] = (), twins: Iterable[Sample] = ()) -> None:
        """Mark all records for review, because a low outlier has been trusted and any of them may be one.

        A record with a refuted value stops being the best at once. Its review may still restore it.
        """
        self._has_requested_reviews = True
        for records in self._records:
            for sample in [sample for sample in records if sample.value in refuted_values]:
                records.remove(sample)
                sample.state = State.DOUBTFUL
                self._refuted.append(sample)
        self.trust(twin for twin in twins if twin.state is State.TRUSTED)
        for sample in itertools.chain(self._refuted, *self._records):
            sample.needs_review = True

    def take_for_review(self) -> Sample | None:
        """The lowest sample that needs a review, unless a trusted one is lower."""
        latest = (records[-1] for records in self._records if records)
        self._refuted = [sample for sample in self._refuted if sample.needs_review]
        candidates = *self._refuted, *self._doubtful, *latest
        waiting = [s for s in candidates if s.needs_review and s.feasible_value < math.inf]
        if not waiting or (lowest := min(waiting, key=_RANK)).value > self.trusted_value:
            return None
        lowest.needs_review = False
        return lowest

    def mark_complete(self) -> None:
        """The linear constraints allow no other points than those of the cache."""
        self._point_count = len(self._cache)

    def _find_best(self) -> None:
        """A doubtful sample counts too, unless it looks like a low outlier."""
        main, other = self._records
        best = main[-1] if main else other[-1] if other else self._nothing
        if other and (other[-1].rank, other[-1].id) < (best.rank, best.id):
            best = other[-1]
        self.trusted_value = value = best.feasible_value
        if self._doubtful:
            self._doubtful = [s for s in self._doubtful if s.state is State.DOUBTFUL and s.value < value]
            unsuspicious = (s for s in self._doubtful if value - s.value <= self.outliers.unsuspicious_gain)
            best = min(unsuspicious, key=_RANK, default=best)
        self.best, self.value = best, best.feasible_value
        # The first value is replaced if it was an outlier, so that the best one has risen above it.
        if self.value < math.inf and (self._first_value == math.inf or self.value >= self._first_value):
            self._first_value = self.value

    def _observe_constraints(self, samples: Sequence[Sample]) -> None:
        constraints = self.problem.constraints
        if borderline := self._borderline:  # the tolerances grow as the constraints show their sizes
            self.problem.assess(borderline)
            self.trust(s for s in borderline if not s.violation and s.state is State.TRUSTED)
        self._borderline = [s for s in (*borderline, *samples) if constraints.may_admit(s.violation)]
        del self._borderline[_BORDERLINE:]
        constraints.are_binding |= any(s.violation and not self.value < s.value < math.inf for s in samples)
        if not self._extremes[0] < self._extremes[1]:
            values = [sample.value for sample in samples if sample.value < math.inf]
            self._extremes = min([self._extremes[0], *values]), max([self._extremes[1], *values])

    def _store(self, sample: Sample) -> None:
        """Long residuals are dropped, unless a search or the result may need them."""
        may_be_best = sample.state is State.DOUBTFUL or sample in self._records[sample.is_from_elsewhere]
        if self.problem.residual_count > _LONG_RESIDUALS and not (sample.keeps_residuals or may_be_best):
            sample.evaluation = sample.evaluation.without_residuals()
        if not self.has_cache:
            return
        key, (_, _, constraints, residuals, *_) = sample.asked.tobytes(), sample.evaluation
        arrays = constraints if residuals is None else (*constraints, residuals)
        size = _SAMPLE_BYTES + 2 * len(key) + sum(_ARRAY_BYTES + array.nbytes for array in arrays)
        self._cache_bytes += size - self._cache.get(key, (sample, 0))[1]
        self._cache[key] = sample, size
        while self._cache_bytes > _CACHE_BYTES:
            self._cache_bytes -= self._cache.popitem(last=False)[1][1]

    # Queries

    @property
    def main_record(self) -> float:
        """The lowest value that the main job or a side job has found."""
        return self._main_records[-1].feasible_value if self._main_records else math.inf

    def cached(self, point: Array) -> Sample | None:
        """The sample of a point that was asked for before. The cache forgets those that were used least."""
        if entry := self._cache.get(key := point.tobytes()):
            self._cache.move_to_end(key)
        return entry[0] if entry else None

    def __contains__(self, point: Array) -> bool:
        return point.tobytes() in self._cache

    @property
    def cache_size(self) -> int:
        return len(self._cache)

    def cached_samples(self) -> list[Sample]:
        return [sample for sample, _ in self._cache.values()]

    @property
    def is_complete(self) -> bool:
        """Whether it holds every point that the problem allows."""
        return self.has_cache and len(self._cache) >= self._point_count

    def value_elsewhere(self, point: Array) -> float:
        """The lowest value of a record at another point."""
        others = (s for s in itertools.chain(*self._records) if (s.point != point).any())
        return min((sample.feasible_value for sample in others), default=math.inf)

    @property
    def decrease(self) -> float:
        """How far the value has fallen in all. Tolerances are relative to this, so f may have any unit."""
        return min(self._first_value - self.value, sys.float_info.max)

    @property
    def is_constant(self) -> bool:
        """Whether there are constraints, and f has had the same value at every point."""
        return self._extremes[0] == self._extremes[1]

    @property
    def is_informative(self) -> bool:
        """Whether any point has had a value, or at least a finite violation to go by."""
        return self.value < math.inf or 0 < self.best.violation < math.inf
