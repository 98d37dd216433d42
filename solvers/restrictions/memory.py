"""The latest evaluations, so that no point is evaluated twice."""

from collections import OrderedDict

from .constraints import Measurement

_BYTES = 2**27
_OVERHEAD = 250  # bytes for an entry, besides its point and its constraints
_ARRAY_OVERHEAD = 120


class Memory:
    """Beyond about 128 MiB, it forgets the points that were asked for longest ago."""

    def __init__(self) -> None:
        self.is_on = True  # not for a noisy function, whose second call says something new
        self._entries: OrderedDict[bytes, Measurement] = OrderedDict()

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, key: bytes) -> bool:
        return key in self._entries

    def recall(self, key: bytes) -> Measurement | None:
        if (measurement := self._entries.get(key)) is not None:
            self._entries.move_to_end(key)
        return measurement

    def keep(self, key: bytes, measurement: Measurement) -> None:
        if not self.is_on:
            return
        self._entries[key] = measurement
        size = (
            _OVERHEAD + len(key) + sum(_ARRAY_OVERHEAD + values.nbytes for values in measurement.constraints)
        )
        if len(self._entries) * size > _BYTES:
            self._entries.popitem(last=False)
