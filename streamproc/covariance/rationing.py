"""How often a costly examination may run, so that no stream pays much for it."""

_WHOLE_UPDATE = 1024


class Ration:
    """Allows `burst` examinations in a row, and then one every `period` updates."""

    def __init__(self, burst: int, period: int) -> None:
        self._burst, self._period = burst, period
        self._left = float(burst)

    def tick(self, snapshots: float = _WHOLE_UPDATE) -> None:
        """Call once an update. One with few new `snapshots` counts for less."""
        if self._left < self._burst:
            self._left += min(snapshots / _WHOLE_UPDATE, 1.0) / self._period

    @property
    def is_available(self) -> bool:
        return self._left >= 1

    def spend(self) -> bool:
        """Use up one examination, if one is left."""
        if not self.is_available:
            return False
        self._left -= 1
        return True
