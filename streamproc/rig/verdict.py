"""Judging a run's scores against a scenario's limits. docs/hil.md defines each check."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from streamproc.arraytypes import Mask, Real
from streamproc.rig.settling import Change, excused_blocks, time_changes
from streamproc.simulation.scorecard import Scorecard

Outcome = Literal["pass", "fail", "skipped"]


@dataclass(frozen=True)
class Check:
    name: str
    outcome: Outcome
    measured: str
    limit: str
    detail: str

    def __str__(self) -> str:
        should = "should be " if self.outcome == "fail" and self.limit.startswith("at ") else ""
        return f"{self.measured} ({should}{self.limit}); {self.detail}"


@dataclass(frozen=True)
class Verdict:
    checks: list[Check]
    changes: list[Change]
    """As the main beam met them."""
    settling: Mask
    """The blocks that are excused from the limits on the beam, (blocks,)."""

    @property
    def passed(self) -> bool:
        return all(check.outcome != "fail" for check in self.checks)


def judge(card: Scorecard, counters: dict[str, int], breakdown: str | None = None) -> Verdict:
    """`counters` say how far the daemon's rose, and `breakdown` why the run broke off."""
    simulation, limits = card.simulation, card.simulation.scenario.limits
    settling = excused_blocks(simulation)
    checks = [
        Check("run", "fail", "broke off", "must complete", breakdown)
        if breakdown
        else Check("run", "pass", "completed", "must complete", f"{simulation.blocks} blocks"),
        *_check_quality(card, settling),
        _check_share("latency", card, card.latency_s, limits.latency_s, "s", "blocks"),
        _check_losses(card, counters),
        *_check_trust(card, settling),
    ]
    for name, further in card.further.items():
        for check in (*_check_quality(further, settling), *_check_trust(further, settling)):
            checks.append(replace(check, name=f"{check.name}, beam {name}"))
    return Verdict(checks, time_changes(card), settling)


def quantity(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "never" if math.isinf(value) else "nothing to judge"
    return f"{value:.3g} {unit}" if unit else f"{value:.0f}"


def _check_quality(card: Scorecard, settling: Mask) -> Iterator[Check]:
    limits = card.simulation.scenario.limits
    loss_db, depth_db = np.where(settling, np.nan, [card.loss_db, card.null_depth_db])
    blocks = "settled blocks with the wanted source on"
    yield _check_share("SINR loss", card, loss_db, limits.sinr_loss_db, "dB", blocks)
    blocks = "settled blocks with an interferer on"
    yield _check_share("null depth", card, depth_db, limits.null_depth_db, "dB", blocks, sign=-1)
    if timed := [change for change in time_changes(card) if not math.isnan(change.settling_s)]:
        slowest = max(timed, key=lambda change: change.settling_s)
        detail = f"the slowest of {len(timed)}, after: {slowest.causes}"
        yield _check("settling time", slowest.settling_s, limits.settling_s, "s", detail)
    else:
        yield _check("settling time", math.nan, limits.settling_s, "s", "no change could be timed")


def _check_trust(card: Scorecard, settling: Mask) -> Iterator[Check]:
    """Both go by the truth, whatever the daemon believes."""
    limits, block_s = card.simulation.scenario.limits, card.simulation.block_s
    is_judged = ~settling & ~np.isnan(card.loss_db)
    bad_db, nothing = limits.bad_loss_db, 0.0 if is_judged.any() else math.nan
    of_all = f"of {is_judged.sum()} settled blocks"

    is_off = is_judged & (card.optimum_db - card.snr_db > bad_db)
    detail = f"{is_off.sum()} {of_all} had the wanted source over {bad_db:g} dB down"
    lost_s = round(is_off.sum() * block_s, 9) + nothing
    yield _check("lost lock", lost_s, limits.lost_lock_s, "s", detail + _first(card, is_off))

    is_bad = is_judged & (card.loss_db > bad_db)
    lies = is_bad & card.is_ok
    detail = f"{is_bad.sum()} {of_all} lost over {bad_db:g} dB, and {lies.sum()} of them said ok"
    count = lies.sum() + nothing
    yield _check("bad while ok", count, limits.bad_ok_blocks, "", detail + _first(card, lies))


def _check_share(
    name: str,
    card: Scorecard,
    scores: Real,
    limit: float | None,
    unit: str,
    blocks: str,
    sign: int = 1,
) -> Check:
    """A limit that a percentile of blocks must meet. A `sign` of −1 makes it a floor."""
    share = card.simulation.scenario.limits.percentile
    judged = sign * scores[~np.isnan(scores)]
    if not len(judged):
        return _check(name, math.nan, limit, unit, f"there were no {blocks}", sign)
    value = sign * float(np.percentile(judged, share, method="inverted_cdf"))
    over = "the worst" if share == 100 else f"met by {share:g} %"
    check = _check(name, value, limit, unit, f"{over} of {len(judged)} {blocks}", sign)
    if limit is None or check.outcome != "fail":
        return check
    missed = sign * scores > sign * limit
    allowed = math.floor(len(judged) * (100 - share) / 100 + 1e-9)
    detail = f"missed by {missed.sum()} of {len(judged)} {blocks}, where {allowed or 'none'} may"
    return replace(check, detail=detail + _first(card, missed))


def _check_losses(card: Scorecard, counters: dict[str, int]) -> Check:
    simulation = card.simulation
    arrived = min(int(card.is_scored.sum()), counters.get("blocks_processed", simulation.blocks))
    dropped = sum(map(simulation.is_dropped, range(simulation.blocks)))
    detail = f"the scenario dropped {dropped}"
    if counters:
        detail += f", and the daemon counted {counters['blocks_lost']} as lost"
    limit = simulation.scenario.limits.lost_blocks
    return _check("lost blocks", simulation.blocks - arrived, limit, "", detail)


def _check(
    name: str, value: float, limit: float | None, unit: str, detail: str, sign: int = 1
) -> Check:
    """A limit with nothing to judge fails: a rig that saw nothing has proved nothing."""
    measured = quantity(value, unit)
    if limit is None:
        return Check(name, "skipped", measured, "no limit", detail)
    bound = f"{'at most' if sign > 0 else 'at least'} {quantity(limit, unit)}"
    return Check(name, "pass" if sign * value <= sign * limit else "fail", measured, bound, detail)


def _first(card: Scorecard, blocks: Mask) -> str:
    return f"; the first at {card.times_s[blocks.argmax()]:g} s" if blocks.any() else ""
