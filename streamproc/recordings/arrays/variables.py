"""The named arrays of a .mat or .npz file, each readable in pieces, and the numbers among them."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from streamproc.config import Config
from streamproc.errors import InputError

log = logging.getLogger(__name__)

Cut = Callable[[int, int, int], list[NDArray[Any]]]
"""Takes an axis, a start and a count. Returns that piece, whole or as real and imaginary parts."""

_RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate", "samplingfrequency", "fshz")
_CENTRE_NAMES = (
    "fc", "fchz", "carrier", "carrierfrequency", "centerfrequency", "centrefrequency",
    "centerfreq", "centrefreq",
)  # fmt: skip
_UNITS = (1.0, 1e3, 1e6, 1e9)


@dataclass(frozen=True)
class Variable:
    name: str
    shape: tuple[int, ...]
    """As its own language shows it, with at least one axis."""
    is_complex: bool
    open: Callable[[], Cut]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def values(self) -> NDArray[Any]:
        """All of a real variable, in one row."""
        return self.open()(0, 0, self.shape[0])[0].ravel()


def stated_frequencies(
    variables: Sequence[Variable], config: Config
) -> tuple[float | None, float | None]:
    """The sample rate and the tuner's frequency in hertz, where the file has them.

    `fs` and `fc` have no unit. One is taken for kHz, MHz or GHz if it then agrees with the config.
    """
    array = config.array
    rate_hz = _exact(variables, "sample_rate_hz")
    if rate_hz is None and (found := _customary(variables, _RATE_NAMES)):
        name, value = found
        if any(math.isclose(value * unit, array.sample_rate_hz, rel_tol=1e-6) for unit in _UNITS):
            rate_hz = array.sample_rate_hz
        elif value >= array.sample_rate_hz / 100:
            rate_hz = value
        else:
            log.warning("%s is %g, which seems not to be in hertz; it is not used", name, value)
    centre_hz = _exact(variables, "carrier_hz")
    if centre_hz is None and (found := _customary(variables, _CENTRE_NAMES)):
        name, value = found
        reach_hz = (rate_hz or array.sample_rate_hz) / 2
        centre_hz = min((value * unit for unit in _UNITS), key=lambda f: abs(f - array.carrier_hz))
        if abs(centre_hz - array.carrier_hz) > reach_hz:
            if value > reach_hz:
                raise InputError(
                    f"{name} is {value / 1e6:.9g} MHz, but the config's carrier "
                    f"(array.carrier_hz) is {array.carrier_hz / 1e6:.9g} MHz"
                )
            # Simulations also call a tone's place in the band, or a filter's corner, fc.
            log.warning("%s is %g, which is not the config's carrier; it is not used", name, value)
            centre_hz = None
    return rate_hz, centre_hz


def _exact(variables: Sequence[Variable], name: str) -> float | None:
    for variable in variables:
        if variable.name == name:
            if (value := _positive_number(variable)) is None:
                raise InputError(f"{name} should be one positive number")
            return value
    return None


def _customary(variables: Sequence[Variable], names: Sequence[str]) -> tuple[str, float] | None:
    named = (each for each in variables if each.name.lower().replace("_", "") in names)
    found = {value: each.name for each in named if (value := _positive_number(each))}
    if len(found) > 1:
        log.warning("%s disagree, so neither is used", " and ".join(found.values()))
    return next(((name, value) for value, name in found.items() if len(found) == 1), None)


def _positive_number(variable: Variable) -> float | None:
    if variable.size != 1 or variable.is_complex:
        return None
    value = float(variable.values()[0])
    return value if 0 < value < math.inf else None
