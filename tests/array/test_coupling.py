import itertools
from dataclasses import replace

import numpy as np
import pytest

from streamproc.array.coupling import (
    OUTSIDE_COVERAGE,
    CouplingLookup,
    Table,
    coupling_from_impedance,
)
from streamproc.array.geometry import Geometry
from streamproc.errors import InputError
from streamproc.tables.builtin import WING

GEOMETRY = WING.build()
GRID = list(itertools.product([0.45, 0.5, 0.54], [0.9, 1.0, 1.08]))
SCATTERED = [(0.45, 0.9), (0.54, 0.92), (0.53, 1.08), (0.46, 1.06), (0.5, 1.0), (0.49, 0.94)]
LINE = [(0.45, 0.9), (0.54, 1.08), (0.4833, 0.9667), (0.5167, 1.0333)]


def linear(acp, channels=23):
    """A stand-in for C that is linear in the ACPs, so that interpolation should be exact."""
    slope = np.exp(1j * np.arange(1, len(acp) + 1))
    return np.eye(channels) + np.dot(acp, slope) * np.eye(channels, k=1)


def lookup_of(states, geometry=GEOMETRY, matrix=linear, **options):
    names = tuple(str(state) for state in states)
    matrices = np.array([matrix(state, geometry.channels) for state in states])
    return CouplingLookup(geometry, Table(names, np.array(states), matrices), **options)


def at(lookup, *acp):
    return lookup.at(np.array(acp, dtype=float))


def morphing(acp_count):
    basis = 0.01 * np.random.default_rng(0).standard_normal((acp_count, 4, 2))
    basis, base = np.pad(basis, [(0, 0), (0, 0), (0, 1)]), np.outer(np.arange(4), [0.03, 0, 0])
    zeros = np.zeros(acp_count)
    return Geometry(5e9, base, basis, zeros, zeros, np.tile([-9.0, 9.0], (acp_count, 1)), base * 0)


def test_two_ports_by_hand():
    # Z + Z_T = [[100, 20j], [20j, 100]], whose determinant is 10400; Z_A + Z_T = 100.
    z = np.array([[50 + 30j, 20j], [20j, 50 + 30j]])
    assert coupling_from_impedance(z) == pytest.approx(np.array([[25, -5j], [-5j, 25]]) / 26)


def test_two_unlike_ports_on_50_ohms_by_hand():
    # Z + Z_T = [[100, 50], [50, 200]], whose determinant is 17500; Z_A + Z_T = diag(100, 200).
    c = coupling_from_impedance(np.array([[50, 50], [50, 150]]), 50)
    assert c == pytest.approx(np.array([[8, -2], [-4, 8]]) / 7)


def test_no_table_is_the_identity():
    coupling = at(CouplingLookup(GEOMETRY), 0.3, 2.0)
    assert (coupling.name, coupling.reasons) == (None, ())
    assert np.array_equal(coupling.matrix, np.eye(23))


@pytest.mark.parametrize("hysteresis", [0.0, 0.2, 0.99])
@pytest.mark.parametrize("states", [GRID, SCATTERED, LINE])
def test_each_state_gets_its_own_entry_from_any_other(states, hysteresis):
    lookup = lookup_of(states, hysteresis=hysteresis)
    for state in itertools.chain(*itertools.permutations(states, 2)):
        coupling = at(lookup, *state)
        assert (coupling.name, coupling.reasons) == (str(state), ())
        assert np.array_equal(coupling.matrix, linear(state))
        assert coupling.matrix.flags.c_contiguous


def test_noise_around_a_midpoint_flips_entries_only_without_hysteresis():
    shapes = np.random.default_rng(0).uniform([0.471, 0.996], [0.479, 1.004], (200, 2))
    for hysteresis, objects in ((0.0, 2), (0.2, 1)):
        lookup = lookup_of(GRID, hysteresis=hysteresis)
        assert len({id(lookup.at(shape)) for shape in shapes}) == objects


@pytest.mark.parametrize("r2", [1.0, 3.0])
def test_the_dead_band_is_a_share_of_the_gap_and_reset_forgets_it(r2):
    lookup = lookup_of(GRID, hysteresis=0.2)
    sweep = [0.45, 0.4799, 0.4801, 0.4701, 0.4699, 0.4799]
    picked = [at(lookup, r1, r2).name.startswith("(0.5,") for r1 in sweep]
    assert picked == [False, False, True, True, False, False]
    lookup.reset()
    assert at(lookup, 0.4799, r2).name.startswith("(0.5,")


def test_distance_counts_the_change_in_spacing_not_metres():
    # 30 mm of R1 is 6 % of its spacing, and 40 mm of R2 only 4 %.
    assert at(lookup_of([(0.53, 1.0), (0.5, 1.04)]), 0.5, 1.0).name == "(0.5, 1.04)"


@pytest.mark.parametrize("interpolate", [False, True])
@pytest.mark.parametrize(
    ("states", "inside", "outside"),
    [
        (GRID, (0.554, 1.099), (0.556, 1.0)),
        (GRID, (0.436, 0.881), (0.5, 0.879)),
        (LINE, (0.5, 1.049), (0.5, 1.052)),
        ([(0.45, 0.9), (0.55, 0.9), (0.45, 1.1)], (0.514, 1.019), (0.516, 1.021)),
        ([(0.45, 1.0), (0.55, 1.0)], (0.5, 1.019), (0.5, 1.021)),
        ([(0.5, 1.0)], (0.486, 1.019), (0.484, 1.0)),
    ],
)
def test_coverage_is_the_hull_widened_by_the_acp_error(states, inside, outside, interpolate):
    lookup = lookup_of(states, interpolate=interpolate)
    reasons = [at(lookup, *shape).reasons for shape in (inside, outside, inside)]
    assert reasons == [(), (OUTSIDE_COVERAGE,), ()]


def test_elements_two_wavelengths_apart_are_uncoupled():
    lookup = lookup_of(GRID, hysteresis=0.2)
    sweep = [(1.99, 4.1), (2.01, 4.1), (1.99, 4.1), (1.9, 4.1), (2.4, 3.9), (2.4, 4.8)]
    couplings = [at(lookup, *shape) for shape in sweep]
    assert [c.name is None for c in couplings] == [False, True, True, False, False, True]
    assert np.array_equal(couplings[1].matrix, np.eye(23))
    assert couplings[1].reasons == ()


@pytest.mark.parametrize("interpolate", [False, True])
def test_a_fixed_array_has_one_entry(interpolate):
    coupling = at(lookup_of([()], morphing(0), interpolate=interpolate))
    assert (coupling.name, coupling.reasons) == ("()", ())


@pytest.mark.parametrize("states", [GRID, SCATTERED, LINE, SCATTERED[:3]])
def test_interpolation_is_exact_for_a_linear_table(states):
    lookup = lookup_of(states, interpolate=True)
    for mix in np.random.default_rng(1).dirichlet(np.full(len(states), 0.4), 50):
        shape = mix @ states
        assert np.abs(lookup.at(shape).matrix - linear(shape)).max() < 2e-4
    assert lookup.at(shape) is lookup.at(shape.copy())


@pytest.mark.parametrize("states", [GRID, SCATTERED, LINE])
def test_interpolation_passes_through_entries_and_never_jumps_or_overshoots(states):
    values = dict(zip(states, np.random.default_rng(2).uniform(size=len(states)), strict=True))
    lookup = lookup_of(states, matrix=lambda s, n: np.full((n, n), values[s]), interpolate=True)
    for state, value in values.items():
        assert at(lookup, *state).matrix[0, 0] == pytest.approx(value)
    turn = np.linspace(0, 1, 1500)
    spiral = 0.5 + 0.08 * turn * np.exp(4j * np.pi * turn)
    seen = np.array([at(lookup, z.real, 1 + 2 * z.imag).matrix[0, 0].real for z in spiral])
    assert np.abs(np.diff(seen)).max() < 0.03
    assert min(values.values()) - 1e-9 <= seen.min() < seen.max() <= max(values.values()) + 1e-9


@pytest.mark.parametrize("acp_count", [1, 3, 6])
def test_any_number_of_acps(acp_count):
    states = np.random.default_rng(3).uniform(-1, 1, (12, acp_count))
    lookup = lookup_of(states, morphing(acp_count), interpolate=True)
    centre = states.mean(axis=0)
    assert lookup.at(centre).matrix == pytest.approx(linear(centre, 4))
    assert lookup.at(centre).reasons == ()
    assert lookup.at(centre + 2).reasons == (OUTSIDE_COVERAGE,)


def test_many_scattered_acps_have_only_the_nearest_lookup():
    states = np.random.default_rng(4).uniform(-1, 1, (30, 16))
    assert lookup_of(states, morphing(16)).at(states[7]).name == str(states[7])
    with pytest.raises(InputError, match="at most 6 dimensions"):
        lookup_of(states, morphing(16), interpolate=True)


def test_an_acp_that_moves_the_whole_array_does_no_harm():
    geometry = morphing(2)
    geometry = replace(geometry, basis_m=np.array([geometry.basis_m[0], np.full((4, 3), 0.01)]))
    lookup = lookup_of([(0, 0), (1, 0.5), (0, 1), (0.5, 0.2)], geometry, interpolate=True)
    assert at(lookup, 0.75, 0.4).matrix[0, 1] == pytest.approx(linear((0.75, 0.35))[0, 1])
