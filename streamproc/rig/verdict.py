"""Judging a run's scores against a scenario's limits. docs/hil.md defines each check."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamproc.arraytypes import Mask, Real
from streamproc.simulation import Simulation
from streamproc.simulation.scorecard import Scorecard, known

# The beam has settled once this many blocks in a row are within the limits.
SETTLED_BLOCKS = 5

Outcome = Literal["pass", "fail", "skipped"]


@dataclass(frozen=True)
class Check:
    name: str
    outcome: Outcome
    measured: str
    limit: str
    detail: str

    def __str__(self) -> str:
        return f"{self.measured} ({self.limit}); {self.detail}"


@dataclass(frozen=True)
class Change:
    """Something that the beamformer has to adapt to."""

    seq: int
    causes: str
    settling_s: float
    """Infinite if it never settled; NaN if that cannot be told."""

    @property
    def settling(self) -> str:
        return _quantity(self.settling_s, "s")


@dataclass(frozen=True)
class Verdict:
    checks: list[Check]
    changes: list[Change]
    settling: Mask
    """The blocks that are excused from the limits on loss and null depth, (blocks,)."""

    @property
    def passed(self) -> bool:
        return all(check.outcome != "fail" for check in self.checks)


def judge(card: Scorecard, counters: dict[str, int], breakdown: str | None = None) -> Verdict:
    """`counters` say how far the daemon's rose, and `breakdown` why the run broke off."""
    simulation, limits = card.simulation, card.simulation.scenario.limits
    causes = _causes_by_block(simulation)
    changes = _time_changes(card, causes)
    settling = np.zeros(simulation.blocks, dtype=bool)
    for seq in causes:
        # Half a block short, so that rounding cannot excuse one block more.
        until_s = simulation.time_s(seq) + (limits.settling_s or 0.0) - simulation.block_s / 2
        settling[seq : simulation.first_block_from(until_s)] = True

    share = limits.percentile
    over = "the worst" if share == 100 else f"met by {share:g} %"
    loss_db, depth_db = known(card.loss_db[~settling]), known(card.null_depth_db[~settling])
    latency_s = known(card.latency_s)
    checks = [
        Check("run", "fail", "broke off", "must complete", breakdown)
        if breakdown
        else Check("run", "pass", "completed", "must complete", f"{simulation.blocks} blocks"),
        _check(
            "SINR loss", _met_by(loss_db, share), limits.sinr_loss_db, "dB",
            f"{over} of {len(loss_db)} settled blocks with the wanted source on",
        ),
        _check(
            "null depth", -_met_by(-depth_db, share), limits.null_depth_db, "dB",
            f"{over} of {len(depth_db)} settled blocks with an interferer on", at_least=True,
        ),
        _check_settling(changes, limits.settling_s),
        _check(
            "latency", _met_by(latency_s, share), limits.latency_s, "s",
            f"{over} of {len(latency_s)} blocks",
        ),
        _check_losses(card, counters),
    ]  # fmt: skip
    return Verdict(checks, changes, settling)


def _check(
    name: str, value: float, limit: float | None, unit: str, detail: str, at_least: bool = False
) -> Check:
    """A limit with nothing to judge fails: a rig that saw nothing has proved nothing."""
    measured = _quantity(value, unit)
    if limit is None:
        return Check(name, "skipped", measured, "no limit", detail)
    is_met = value >= limit if at_least else value <= limit
    bound = f"{'at least' if at_least else 'at most'} {_quantity(limit, unit)}"
    return Check(name, "pass" if is_met else "fail", measured, bound, detail)


def _quantity(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "never" if math.isinf(value) else "nothing to judge"
    return f"{value:.3g} {unit}" if unit else f"{value:.0f}"


def _met_by(scores: Real, percentile: float) -> float:
    """The least bound that so many percent of `scores` do not exceed."""
    return (
        float(np.percentile(scores, percentile, method="inverted_cdf")) if len(scores) else math.nan
    )


def _check_settling(changes: list[Change], limit_s: float | None) -> Check:
    timed = [change for change in changes if not math.isnan(change.settling_s)]
    if not timed:
        return _check("settling time", math.nan, limit_s, "s", "no change could be timed")
    slowest = max(timed, key=lambda change: change.settling_s)
    detail = f"the slowest of {len(timed)}, after: {slowest.causes}"
    return _check("settling time", slowest.settling_s, limit_s, "s", detail)


def _check_losses(card: Scorecard, counters: dict[str, int]) -> Check:
    simulation = card.simulation
    arrived = min(int(card.is_scored.sum()), counters.get("blocks_processed", simulation.blocks))
    dropped = sum(map(simulation.is_dropped, range(simulation.blocks)))
    detail = f"the scenario dropped {dropped}"
    if counters:
        detail += f", and the daemon counted {counters['blocks_lost']} as lost"
    limit = simulation.scenario.limits.lost_blocks
    return _check("lost blocks", simulation.blocks - arrived, limit, "", detail)


def _causes_by_block(simulation: Simulation) -> dict[int, list[str]]:
    scenario = simulation.scenario
    events: list[tuple[float | None, str]] = [(0.0, "start")]
    for name, source in zip(scenario.source_names, scenario.source, strict=True):
        events += [(source.on_s or None, f"{name} on"), (source.off_s, f"{name} off")]
    for fault in scenario.fault:
        name = fault.kind if fault.channel is None else f"{fault.kind} {fault.channel}"
        events += [(fault.start_s, f"{name} begins"), (fault.end_s, f"{name} ends")]
    causes: dict[int, list[str]] = {}
    for t_s, cause in events:
        if t_s is not None and (seq := simulation.first_block_from(t_s)) < simulation.blocks:
            causes.setdefault(seq, []).append(cause)
    return dict(sorted(causes.items()))


def _time_changes(card: Scorecard, causes: dict[int, list[str]]) -> list[Change]:
    """Each change is timed from the first block after it that came through."""
    limits, block_s = card.simulation.scenario.limits, card.simulation.block_s
    is_bad = np.zeros(len(card.is_scored), dtype=bool)
    if limits.sinr_loss_db is not None:
        is_bad |= card.loss_db > limits.sinr_loss_db
    if limits.null_depth_db is not None:
        is_bad |= card.null_depth_db < limits.null_depth_db
    scored = np.flatnonzero(card.is_scored)
    padded = np.pad(is_bad[scored], (0, SETTLED_BLOCKS))
    settled = scored[~sliding_window_view(padded, SETTLED_BLOCKS)[:-1].any(axis=1)]

    def settling_s(seq: int) -> float:
        following, good = scored[scored >= seq], settled[settled >= seq]
        if not len(following) or limits.sinr_loss_db is limits.null_depth_db is None:
            return math.nan
        if len(good):
            return round(int(good[0] - following[0]) * block_s, 9)
        had_time = (following[-1] - following[0]) * block_s >= (limits.settling_s or 0.0)
        return math.inf if had_time else math.nan

    return [Change(seq, ", ".join(names), settling_s(seq)) for seq, names in causes.items()]
