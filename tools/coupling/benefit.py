"""What a coupling table buys: SINR loss on the wing, at shapes between the table's entries.

python -m tools.coupling.benefit [--shapes N] [--method NAME]

The snapshots come from the currents that NEC-2 finds in the receivers at the true shape, so the
truth owes nothing to any table, or to the formula for C.
"""

import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from streamproc import Config, Processor
from streamproc.arraytypes import Complex, Real
from streamproc.tables import open_lookup
from streamproc.tables.builtin import WING, builtin_index
from streamproc.tables.index import Index, State, read_index
from tools.coupling import nec
from tools.coupling.make_table import write_touchstone

# Where the wanted source and then the interferers are said to be, in degrees.
SCENES = {"paper": (10.0, -20.0, -10.0, 20.0), "wide": (35.0, -50.0, -15.0, 55.0)}
ANGLE_ERROR_DEG = 2.0
POWERS = np.array([10.0, 1e3, 1e3, 1e3])  # over the noise, in a lone dipole
SNAPSHOTS = 46
BLOCKS = 4


@dataclass(frozen=True)
class Trial:
    """One scene at one shape."""

    acp: Real
    angles_deg: Real
    responses: Complex
    """(channels, sources), the wanted one first."""
    blocks: Complex
    """(blocks, snapshots, channels)."""

    def loss_db(self, w: Complex) -> float:
        """How far the output SINR of the weights `w` falls short of the optimum."""
        wanted, others = self.responses[:, 0], self.responses[:, 1:]
        unwanted = others * POWERS[1:] @ others.conj().T + np.eye(len(w))
        best = np.vdot(wanted, np.linalg.solve(unwanted, wanted)).real
        reached = abs(np.vdot(w, wanted)) ** 2 / np.vdot(w, unwanted @ w).real
        return float(10 * np.log10(best / reached))


def draw_trial(rng: np.random.Generator, acp: Real, scene: str) -> Trial:
    wing = WING.build()
    angles_deg = SCENES[scene] + rng.uniform(-ANGLE_ERROR_DEG, ANGLE_ERROR_DEG, len(POWERS))
    responses = nec.received(wing.positions(acp) / wing.wavelength_m, angles_deg)
    size = (BLOCKS, SNAPSHOTS, 2 * (len(POWERS) + wing.channels))
    signals, noise = np.split(rng.normal(0, 0.5**0.5, size).view(complex), [len(POWERS)], axis=2)
    return Trial(acp, angles_deg, responses, signals * np.sqrt(POWERS) @ responses.T + noise)


def thinned_table(folder: Path, side: int) -> str:
    """An index of `side` × `side` of the built-in table's states, evenly spread."""
    builtin = builtin_index(WING.build())
    states = read_index(builtin).state
    ticks = [np.unique(values) for values in np.transpose([state.acp for state in states])]
    kept = set(itertools.product(*(axis[:: (len(axis) - 1) // (side - 1)] for axis in ticks)))
    chosen = [
        State(acp=state.acp, file=str(state.path_from(builtin.parent)))
        for state in states
        if tuple(state.acp) in kept
    ]
    path = folder / f"{side}x{side}.toml"
    path.write_text(Index(state=chosen).to_toml(), encoding="utf-8")
    return str(path)


def exact_table(folder: Path, shapes: Real) -> str:
    """A table with an entry at each true shape: the best that any table could do."""
    wing, states = WING.build(), []
    for number, acp in enumerate(shapes):
        states.append(State(acp=acp.tolist(), file=f"{number}.s23p"))
        z = nec.impedance(wing.positions(acp) / wing.wavelength_m)
        write_touchstone(folder / states[-1].file, z, wing.carrier_hz)
    (folder / "exact.toml").write_text(Index(state=states).to_toml(), encoding="utf-8")
    return str(folder / "exact.toml")


def couplings(folder: Path, shapes: Real) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row's name and its [coupling] section."""
    yield "No table", {"table": "none"}
    tables = {f"{side} × {side}": thinned_table(folder, side) for side in (2, 4)}
    for name, table in {**tables, "Built-in, 10 × 10": "builtin"}.items():
        yield f"{name}, nearest", {"table": table}
        yield f"{name}, interpolated", {"table": table, "lookup": "interpolate"}
    yield "An entry at the true shape", {"table": exact_table(folder, shapes)}


def configure(coupling: dict[str, str], scene: str, method: str) -> Config:
    look_deg, *interferers_deg = SCENES[scene]
    sections = {
        "array": WING.model_dump(),
        "coupling": coupling,
        "scene": {"look_deg": look_deg, "interferers_deg": interferers_deg},
        "beamformer": {"method": method, "memory_snapshots": 0},
    }
    return Config.from_dict(sections)


def mean_loss_db(config: Config, trials: list[Trial]) -> float:
    processor, losses = Processor(config), []
    for second, trial in enumerate(trials):
        for block in trial.blocks:
            processor.add_telemetry(second * 10**9, trial.acp)
            losses.append(trial.loss_db(processor.process(block, second * 10**9).w))
    return float(np.mean(losses))


def response_error_db(config: Config, trials: list[Trial]) -> float:
    """The mean share of a source's true response that C a misses, whatever the method."""
    wing, shares = WING.build(), []
    lookup = open_lookup(config.coupling, wing)
    for trial in trials:
        lookup.reset()
        model = lookup.at(trial.acp).matrix @ wing.steering(trial.angles_deg, trial.acp)
        shares.append(nec.unexplained(model, trial.responses))
    return float(10 * np.log10(np.mean(shares)))


@click.command(help=__doc__)
@click.option("--shapes", "count", default=100, show_default=True, type=click.IntRange(1))
@click.option("--method", "methods", multiple=True, default=("md-incm", "shape-fit"))
@click.option("--seed", default=0, show_default=True)
def main(count: int, methods: tuple[str, ...], seed: int) -> None:
    rng = np.random.default_rng(seed)
    shapes = WING.build().design_acp * rng.uniform(0.9, 1.08, (count, 2))
    trials = {
        scene: [draw_trial(rng, acp, scene) for acp in tqdm(shapes, scene, disable=None)]
        for scene in SCENES
    }
    every_trial = list(itertools.chain(*trials.values()))
    columns = list(itertools.product(methods, SCENES))
    print("| Table | Response error |", *(f"`{method}`, {scene} |" for method, scene in columns))
    print("|---" * (2 + len(columns)) + "|")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name, coupling in couplings(Path(folder), shapes):
            configs = [(configure(coupling, scene, method), scene) for method, scene in columns]
            error_db = response_error_db(configs[0][0], every_trial)
            losses_db = [mean_loss_db(config, trials[scene]) for config, scene in configs]
            print(f"| {name} | {error_db:.0f} |", *(f"{loss:.2f} |" for loss in losses_db))


if __name__ == "__main__":
    main()
