"""The daemon's status as Prometheus metrics. docs/operation.md lists them."""

from collections.abc import Callable, Iterator
from typing import Any, get_args
from wsgiref.simple_server import WSGIServer

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamproc.errors import InputError
from streamproc.messages.results import State

Status = Callable[[], dict[str, Any]]

# Each gauge's field of the estimate. Prometheus reserves the suffix _count for histograms.
_ESTIMATES = {
    "sinr_db": ("sinr_db", "Estimated output SINR."),
    "fit_quality": ("fit_quality", "The share of the responses that the array model explains."),
    "sources": ("source_count", "Sources found."),
    "source_count": ("source_count", "The older name of streamproc_sources."),
    "wanted_deg": ("wanted_deg", "Where the beam points."),
}


def serve_metrics(host: str, port: int, status: Status) -> WSGIServer:
    """Answer scrapes from a thread of their own. Raises `InputError` if the port is not free."""
    registry = CollectorRegistry()
    registry.register(_StatusCollector(status))
    ProcessCollector(registry=registry)
    try:
        server, _ = start_http_server(port, host.strip("[]"), registry)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"metrics: cannot bind {host}:{port}: {cause}") from None
    return server


class _StatusCollector(Collector):
    """Reads the status at each scrape, so that metrics cost the stream nothing in between."""

    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        for name, count in status["counters"].items():
            # A late block lowers blocks_lost, which Prometheus would take for a counter's reset.
            family = GaugeMetricFamily if name == "blocks_lost" else CounterMetricFamily
            yield family(f"streamproc_{name}", f"The status counter {name}.", count)
        idle_s = status["uptime_s"] if status["idle_s"] is None else status["idle_s"]
        yield GaugeMetricFamily("streamproc_idle_seconds", "Time without a block.", idle_s)
        if status["weights"] is not None:
            yield from _weights_metrics(status["weights"])


def _weights_metrics(weights: dict[str, Any]) -> Iterator[Metric]:
    states = {state: float(state == weights["state"]) for state in get_args(State)}
    yield _labelled("state", "1 for the state of the weights in force.", "state", states)
    # Only what precedes the colon: the rest can hold figures, and each would start a series.
    subjects = {reason.partition(":")[0]: 1.0 for reason in weights["reasons"]}
    yield _labelled("fault", "1 for each part that a reason names.", "subject", subjects)
    estimate = weights["estimate"]
    for name, meaning, values in (
        ("acp", "The telemetry in force.", weights["acp"]),
        ("acp_estimate", "The shape estimated from the data.", estimate.get("acp", [])),
    ):
        yield _labelled(name, meaning, "index", {str(i): value for i, value in enumerate(values)})
    for name, (field, meaning) in _ESTIMATES.items():
        if field in estimate:
            yield GaugeMetricFamily(f"streamproc_{name}", meaning, estimate[field])


def _labelled(name: str, meaning: str, label: str, values: dict[str, float]) -> Metric:
    family = GaugeMetricFamily(f"streamproc_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
