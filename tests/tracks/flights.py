"""Simulated flights through the library. Weights are judged on the block after theirs."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from streamproc.array.geometry import directions
from tests.scenes import WING, Scene, make_processor, received, receiver_gains

BLOCK, BLOCK_S = 1000, 1e-3
ANGLES_DEG = np.array([10.8, -24.0, -7.5, 29.0])
POWERS_DB = np.array([10.0, 30.0, 30.0, 30.0])
OFF = -300.0
FOLLOW = {"follow": True}


class Instant(NamedTuple):
    """Angles are in the world's axes, and the wanted source is the first."""

    angles_deg: np.ndarray = ANGLES_DEG
    powers_db: np.ndarray = POWERS_DB
    elevations_deg: np.ndarray | float = 0.0
    attitude_deg: tuple = (0.0, 0.0, 0.0)
    reported_deg: tuple | None = None


class Flown(NamedTuple):
    t_s: np.ndarray
    losses_db: np.ndarray
    weights: list

    def between(self, start_s, end_s=np.inf):
        rows = np.flatnonzero((self.t_s >= start_s) & (self.t_s < end_s))
        return Flown(self.t_s[rows], self.losses_db[rows], [self.weights[row] for row in rows])

    @property
    def is_ok(self):
        return np.array([weights.state == "ok" for weights in self.weights])

    @property
    def lies(self):
        """How many blocks lose 10 dB and say ok."""
        return int(np.sum(self.is_ok & (self.losses_db > 10)))

    @property
    def reasons(self):
        return {reason for weights in self.weights for reason in weights.reasons}

    def share_saying(self, words):
        return np.mean([any(words in reason for reason in w.reasons) for w in self.weights])


def scene_at(geometry, instant, gains=1):
    roll, pitch, yaw = instant.attitude_deg
    turn = Rotation.from_euler("ZXY", [-yaw, pitch, roll], degrees=True).as_matrix()
    x, y, z = turn.T @ directions(instant.angles_deg, instant.elevations_deg)
    responses = received(geometry, np.degrees(np.arctan2(x, y)), np.degrees(np.arcsin(z)))
    return Scene(responses.T * gains, 10 ** (np.asarray(instant.powers_db) / 10))


def flyer(array=WING, method="shape-fit", **scene):
    """With no hints, and a shape that stays as designed."""
    return make_processor(method, array, None, scene=scene, stream={"telemetry_timeout_s": 1e3})


def fly(rng, processor, instant_at, seconds, report_every=10):
    geometry = processor.config.array.build()
    gains, rows, last = receiver_gains(rng, geometry.channels), [], None
    for block in range(round(seconds / BLOCK_S)):
        t_s, t_ns = block * BLOCK_S, round(block * BLOCK_S * 1e9)
        instant = instant_at(t_s)
        scene = scene_at(geometry, instant, gains)
        if block >= 15:
            rows.append((t_s, scene.loss_db(last.w), last))
        if instant.reported_deg is not None and block % report_every == 0:
            processor.add_attitude(t_ns, *instant.reported_deg)
        last = processor.process(scene.block(rng, BLOCK), t_ns)
    t_s, losses_db, weights = zip(*rows, strict=True)
    return Flown(np.array(t_s), np.array(losses_db), list(weights))


def turning(rate_deg_s, **fields):
    """The aircraft turns from 30 ms on, and does not say so."""
    return lambda t: Instant(attitude_deg=(0, 0, rate_deg_s * max(t - 0.03, 0)), **fields)
