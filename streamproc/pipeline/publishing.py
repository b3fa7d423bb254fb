"""What an update says of itself: each beam's weights, state, reasons and estimate."""

from dataclasses import replace
from typing import Any, NamedTuple

from streamproc.covariance.accumulator import Batch
from streamproc.messages.results import Estimate, Weights
from streamproc.methods.base import Method, Solution
from streamproc.pipeline.conditioning import Conditioning
from streamproc.pipeline.weights import Chosen


class Outcome(NamedTuple):
    """Of one beam."""

    chosen: Chosen
    estimate: Estimate | None = None
    """None if the weights are held."""
    reasons: tuple[str, ...] = ()


def adapted(
    chosen: Chosen, solution: Solution, terms: Conditioning, doubts: tuple[str, ...]
) -> Outcome:
    """`doubts` are further reasons."""
    estimate = terms.input_estimate(solution.estimate)
    if chosen.loss_db and estimate.sinr_db is not None:
        estimate = replace(estimate, sinr_db=estimate.sinr_db - chosen.loss_db)
    if chosen.codes is not None:
        estimate = replace(estimate, nulls_db=None)  # they are those of the exact weights
    return Outcome(chosen, estimate, solution.reasons + doubts)


def publish(
    batch: Batch, method: Method, mcm: str | None, reasons: list[str], beams: list[Outcome]
) -> Weights:
    """The main beam's weights, which hold the others'. `reasons` apply to all."""
    attitude_deg = batch.pose.aircraft.angles_deg() if batch.pose.aircraft else None

    def weights(beam: Outcome, name: str | None, further: dict[str, Weights]) -> Weights:
        why = (*reasons, *beam.reasons)
        return Weights(
            w=beam.chosen.w,
            seq=batch.seq,
            t_ns=batch.t_ns,
            method=method.settings.method,
            state="held" if beam.estimate is None else "degraded" if why else "ok",
            reasons=why,
            acp=batch.shape.acp,
            mcm=mcm,
            estimate=beam.estimate or Estimate(),
            attitude_deg=attitude_deg,
            codes=beam.chosen.codes,
            name=name,
            beams=further,
        )

    named = zip(method.scene.beams, beams[1:], strict=True)
    return weights(
        beams[0], None, {look.name: weights(beam, look.name, {}) for look, beam in named}
    )


def relabelled(weights: Weights, **changes: Any) -> Weights:
    """With the same `changes` to every beam. `dataclasses.replace` is far slower."""
    copy = object.__new__(Weights)
    vars(copy).update(vars(weights), **changes)
    if weights.beams:
        further = {name: relabelled(beam, **changes) for name, beam in weights.beams.items()}
        vars(copy)["beams"] = further
    return copy
