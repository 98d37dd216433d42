"""Points that have not been evaluated, for when the searches propose only those of the cache."""

import itertools

import numpy as np

from ..numerics.arrays import Array
from .archive import Archive
from .pending import PendingPoints

_COUNT = 16
_NEAREST, _GROWTH = 1e-6, 3.0  # the first distance as a share of each range, and its factor from draw to draw


def unvisited_points(
    archive: Archive, rng: np.random.Generator, pending: PendingPoints | None = None
) -> Array:
    """Random ones ever further from the best point, or else a grid's next. They are not among `pending`.

    If there are none, and none are pending, the archive is complete. Where that can't be proved, the result
    has visited points instead, so that the budget still ends the search.
    """

    def is_new(point: Array) -> bool:
        return point not in archive and not (pending and pending.count(point))

    domain, centre = archive.problem.domain, archive.best.point
    ranges = np.minimum(domain.upper - domain.lower, np.maximum(np.abs(centre), 1e6))
    distances, drawn = np.maximum(_NEAREST * ranges, domain.integers), centre[np.newaxis]
    new: dict[bytes, Array] = {}
    while len(new) < _COUNT and (distances < _GROWTH * ranges).any():
        shifts = np.minimum(distances, ranges) * rng.standard_normal((_COUNT, centre.size))
        if admitted := domain.admit(centre + shifts, is_relaxed=True):
            drawn = admitted[0]
        new |= {point.tobytes(): point for point in drawn if is_new(point)}
        distances = _GROWTH * (ranges if domain.is_one_point else distances)
    if new:
        return np.array(list(new.values()))
    if domain.is_finite and not domain.is_one_point:
        unvisited = filter(is_new, domain.all_points())
        if found := list(itertools.islice(unvisited, max(_COUNT, archive.cache_size // 20))):
            return np.array(found)
    elif domain.integers.any() and not (domain.is_one_point or pending):
        return drawn
    if not pending:
        archive.mark_complete()
    return drawn[:0]
