"""Weights as plain data, for a header, a status or a journal."""

from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np

from streamproc.arraytypes import Complex
from streamproc.messages.results import Estimate, Filters, Weights

_ESTIMATE_FIELDS = tuple(field.name for field in fields(Estimate))
_NUMPY = np.ndarray, np.generic


def describe_weights(weights: Weights) -> dict[str, Any]:
    """Everything but `w` and the further beams, as plain data."""
    description = {
        "seq": weights.seq,
        "t_ns": weights.t_ns,
        "method": weights.method,
        "state": weights.state,
        "reasons": list(weights.reasons),
        "acp": weights.acp.tolist(),
        "mcm": weights.mcm,
        "attitude_deg": None if weights.attitude_deg is None else weights.attitude_deg.tolist(),
        "estimate": _describe_estimate(weights.estimate),
    }
    if weights.codes is not None:
        description["codes"] = weights.codes.tolist()
    if weights.name is not None:
        description["name"] = weights.name
    if weights.filters is not None:
        description["filters"] = describe_filters(weights.filters)
    return description


@lru_cache(maxsize=16)  # each beam's may stand for many updates
def _describe_estimate(estimate: Estimate) -> dict[str, Any]:
    described = {}
    for name, value in vars(estimate).items():
        if value is not None:
            value = value.view(float).reshape(-1, 2) if name == "gains" else value
            described[name] = value.tolist() if isinstance(value, _NUMPY) else value
    return described


def describe_filters(filters: Filters) -> dict[str, Any]:
    named = ((name, value) for name, value in vars(filters).items() if value is not None)
    return {name: np.asarray(value).tolist() for name, value in named}


def weights_from(description: dict[str, Any], w: Complex) -> Weights:
    """The inverse of `describe_weights`."""
    estimate: dict[str, Any] = {
        name: np.array(value, dtype=int if name == "tracks" else float)
        if isinstance(value, list)
        else value
        for name, value in description.get("estimate", {}).items()
        if name in _ESTIMATE_FIELDS
    }
    if "gains" in estimate:
        estimate["gains"] = estimate["gains"].view(complex).reshape(-1)
    attitude_deg, codes = description.get("attitude_deg"), description.get("codes")
    return Weights(
        w=w,
        reasons=tuple(description["reasons"]),
        acp=np.array(description["acp"], dtype=float),
        estimate=Estimate(**estimate),
        attitude_deg=None if attitude_deg is None else np.array(attitude_deg, dtype=float),
        codes=None if codes is None else np.array(codes, dtype=int),
        name=description.get("name"),
        filters=_filters_from(description["filters"]) if description.get("filters") else None,
        **{key: description[key] for key in ("seq", "t_ns", "method", "state", "mcm")},
    )


def _filters_from(description: dict[str, Any]) -> Filters:
    learnt = {
        key: np.array(description[key]) for key in ("delays", "ripple_db") if key in description
    }
    return Filters(
        stages=tuple(description["stages"]),
        delay_ns=description["delay_ns"],
        rate_hz=description["rate_hz"],
        **learnt,
    )
