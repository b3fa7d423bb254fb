"""Which of the sources that a method has found, if any, has a sender's response."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamproc.array.geometry import directions, sources_at
from streamproc.arraytypes import Complex
from streamproc.config.scene import Look
from streamproc.messages.results import Estimate
from streamproc.methods.base import Observation
from streamproc.pilots.parts import Parts
from streamproc.pilots.whitening import energy, likeness

# Two responses with this likeness are one source's; with the lesser, perhaps with its echoes.
ALIKE, _SIMILAR = 0.9, 0.5
_MOST_UPDATES = 8


class Place(NamedTuple):
    """In the world's axes."""

    azimuth_deg: float
    elevation_deg: float
    range_m: float
    track: int | None


class Places:
    """The method's sources, and its own aim if that is on none of them."""

    def __init__(self, estimate: Estimate, seen: Observation) -> None:
        self._estimate, self._seen = estimate, seen
        self._places: list[Place] = []
        for row, azimuth in enumerate([] if estimate.angles_deg is None else estimate.angles_deg):
            elevation = 0.0 if estimate.elevations_deg is None else estimate.elevations_deg[row]
            range_m = np.inf if estimate.ranges_m is None else estimate.ranges_m[row]
            track = None if estimate.tracks is None else int(estimate.tracks[row])
            self._places.append(Place(float(azimuth), float(elevation), range_m, track))
        if estimate.wanted_deg is not None and estimate.wanted_track is None:
            elevation = estimate.wanted_elevation_deg or 0.0
            self._places.append(Place(estimate.wanted_deg, elevation, np.inf, None))

    def __getitem__(self, index: int) -> Place:
        return self._places[index]

    @property
    def outline(self) -> list[object]:
        """While this stays the same, so do the sources and their order."""
        return [
            (round(p.azimuth_deg), round(p.elevation_deg)) if p.track is None else p.track
            for p in self._places
        ]

    def index(self, parts: Parts) -> int | None:
        if (best := self._likest(parts.response)) is None:
            return None
        # A faint source's response is known only where stronger ones leave room.
        loaded = parts.unwanted + energy(parts.response) * np.eye(len(parts.response))
        clear = np.linalg.solve(np.linalg.cholesky(loaded), np.c_[self._rows[best], parts.response])
        return best if likeness(*clear.T) > 0.8 else None

    def is_in_sector(self, response: Complex, look: Look) -> bool:
        if (best := self._likest(response)) is None:
            return False
        u = directions(self._places[best].azimuth_deg, self._places[best].elevation_deg)
        cosine = np.vdot(u, directions(look.look_deg, look.look_elevation_deg))
        return bool(cosine >= math.cos(math.radians(look.look_error_deg)))

    def _likest(self, response: Complex) -> int | None:
        fits = [likeness(row, response) for row in self._rows] if self._places else [0.0]
        return int(np.argmax(fits)) if max(fits) > _SIMILAR else None

    @cached_property
    def _rows(self) -> Complex:
        """What the model gives for each place, (places, M)."""
        estimate, manifold, to_array = self._estimate, self._seen.manifold, self._seen.to_array
        azimuths, elevations, ranges, _ = zip(*self._places, strict=True)
        u = directions(azimuths, elevations)
        if estimate.acp is not None:
            manifold = replace(manifold, acp=estimate.acp)
        rows: Complex = manifold.rows(sources_at(u if to_array is None else to_array @ u, ranges))
        return rows if estimate.gains is None else rows * estimate.gains


class Placing:
    """Remembers which place was a sender's, since the model's responses are dear."""

    def __init__(self) -> None:
        self._setting: object = None
        self._index: int | None = None
        self._age = 0

    def place(self, sender: object, parts: Parts, places: Places) -> Place | None:
        setting, self._age = (sender, places.outline), self._age + 1
        if setting != self._setting or self._age >= _MOST_UPDATES:
            self._setting, self._index, self._age = setting, places.index(parts), 0
        return None if self._index is None else places[self._index]
