"""Snapshots among named arrays: which of them hold the samples, and which way round."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamproc.arraytypes import Block
from streamproc.errors import InputError
from streamproc.recordings.arrays.covariances import find_covariances, read_covariances
from streamproc.recordings.arrays.variables import Variable, stated_frequencies
from streamproc.recordings.request import Request
from streamproc.recordings.samples import REAL_VALUED, from_pairs, time_axis
from streamproc.recordings.source import Source, Tuning
from streamproc.recordings.streams.stream import Run, Stream

# What an in-phase part is called, and its partner.
_PARTNERS = {"i": "q", "re": "im", "real": "imag", "r": "i", "inphase": "quadrature"}


class _Samples(NamedTuple):
    parts: tuple[Variable, ...]
    """One complex array, one with a last axis of I and Q, or I and Q apart."""
    shape: tuple[int, ...]

    @property
    def name(self) -> str:
        return " + j ".join(part.name for part in self.parts)

    def fits(self, channels: int) -> bool:
        is_matrix = len(self.shape) == 2 and self.shape.count(channels) == 1
        return is_matrix and 1 not in (length for length in self.shape if length != channels)


def read_matrices(
    name: str, variables: Sequence[Variable], request: Request, is_matlab: bool = False
) -> Source | list[Stream]:
    """The samples of the file `name` or, if it has none, its covariances."""
    channels = request.channels
    candidates = list(_candidates(variables, channels))
    fitting = [each for each in candidates if each.fits(channels)]
    rate_hz, centre_hz = stated_frequencies(variables, request.config)
    tunings = [(0, centre_hz)] if centre_hz else []
    if not fitting and (matrices := find_covariances(variables, channels)):
        rate_hz = rate_hz or request.config.array.sample_rate_hz
        return read_covariances(matrices, variables, channels, rate_hz, tunings, is_matlab)
    if not fitting and (vectors := _numbered_vectors(variables, channels)):
        return [_stream(each.name, each, 1, rate_hz, tunings) for each in vectors]
    chosen = _choose(variables, candidates, fitting, channels)
    return [_stream(name, chosen, channels, rate_hz, tunings)]


def _stream(
    name: str, chosen: _Samples, channels: int, rate_hz: float | None, tunings: list[Tuning]
) -> Stream:
    if len(chosen.shape) != 2:
        subject = chosen.name or "it"
        raise InputError(f"{subject} has the shape {chosen.shape}, not (snapshots, channels)")
    axis = time_axis(chosen.shape, channels)
    cuts = [part.open() for part in chosen.parts]

    def read(start: int, count: int) -> Block:
        pieces = [piece for cut in cuts for piece in cut(axis, start, count)]
        samples = np.stack(pieces, axis=-1) if len(pieces) > 1 else pieces[0]
        if samples.dtype.kind != "c":
            return from_pairs(samples.reshape(len(samples), -1, 2).swapaxes(0, axis))
        dtype = np.complex64 if samples.itemsize == 8 else np.complex128
        return np.ascontiguousarray(samples.reshape(len(samples), -1).swapaxes(0, axis), dtype)

    return Stream(name, channels, read, [Run(0, chosen.shape[axis])], rate_hz, tunings)


def _numbered_vectors(variables: Sequence[Variable], channels: int) -> list[_Samples]:
    """One for each channel, such as ch1 to ch4, in the order of their numbers; or none."""
    sets: dict[str, dict[int, _Samples]] = {}
    for each in _candidates(variables, 1):
        name = each.parts[0].name
        if each.fits(1) and (number := re.search(r"\d{1,9}(?=\D*$)", name)):
            stem = name[: number.start()] + name[number.end() :]
            sets.setdefault(stem, {})[int(number[0])] = each
    whole = [found for found in sets.values() if len(found) == channels]
    return [whole[0][number] for number in sorted(whole[0])] if len(whole) == 1 else []


def _candidates(variables: Sequence[Variable], channels: int) -> Iterator[_Samples]:
    def matrix(shape: tuple[int, ...]) -> tuple[int, ...]:
        return (*shape, 1) if len(shape) == channels == 1 else shape

    real = {each.name.lower(): each for each in variables if not each.is_complex}
    for variable in variables:
        shape = variable.shape
        if variable.is_complex:
            yield _Samples((variable,), matrix(shape))
            continue
        partners = (real.get(name) for name in _partner_names(variable.name.lower()))
        if partner := next((each for each in partners if each and each.shape == shape), None):
            yield _Samples((variable, partner), matrix(shape))
        elif shape[-1] == 2 and len(matrix(shape[:-1])) == 2:
            yield _Samples((variable,), matrix(shape[:-1]))


def _partner_names(name: str) -> Iterator[str]:
    for word, partner in _PARTNERS.items():
        for match in re.finditer(word, name):
            yield name[: match.start()] + partner + name[match.end() :]


def _choose(
    variables: Sequence[Variable],
    candidates: list[_Samples],
    fitting: list[_Samples],
    channels: int,
) -> _Samples:
    """The one that can be the snapshots or, failing that, the one most like them."""
    named = [each for each in candidates if each.name == "snapshots" and max(each.shape) > 1]
    # Steering vectors, fewer than the channels, are often saved beside the samples.
    long = [each for each in fitting if min(each.shape) == channels] or fitting
    # So are the parts that the samples were made from.
    best = named or [each for each in long if each.parts[0].is_complex] or long
    if len(best) > 1:
        names = " and ".join(each.name for each in best)
        raise InputError(f"{names:.200} could each be the samples; call the right one snapshots")
    if best:
        return best[0]
    if not variables:
        raise InputError("it has no numeric variable; structs and cells are not looked into")
    largest = max(variables, key=lambda variable: (variable.size, variable.is_complex))
    for each in candidates:
        if largest in each.parts:
            return each
    raise InputError(
        f"{largest.name}: {REAL_VALUED}; this is of shape {largest.shape}. Save I and Q as "
        "one complex matrix, on a last axis of 2, or as two variables called I and Q".lstrip(": ")
    )
