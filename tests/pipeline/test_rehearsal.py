import contextlib
import gc
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import get_args

import numba
import numpy as np
import pytest

from streamproc import Processor
from streamproc.config.beamformer import MethodName
from streamproc.errors import InputError
from streamproc.pipeline import rehearsal
from tests.patterns import solvers
from tests.receivers.test_sick_receivers import FAULTS
from tests.scenes import line, make_config, make_scene, noise
from tools import features

SMALL = line(8)
CONFIGS = {
    **{name: {"method": name, "array": SMALL} for name in get_args(MethodName)},
    "md-incm": {"method": "md-incm", "coupling": {"table": "builtin"}},
    "shape-fit": {"coupling": {"table": "builtin"}},
    "large": {"array": line(72), "hints": None},
    "phase shifters": {
        "array": SMALL,
        "weights": {"phase_bits": 6, "gain_step_db": 0.5, "gain_range_db": 20},
    },
    "band": {"array": SMALL, "band": {"decimation": 2}},
    "flight": {"array": SMALL},
    "filters": {"array": SMALL},
    "patterns": {"array": SMALL},
}


@pytest.fixture(scope="module")
def new_processes():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        yield pool


@pytest.mark.parametrize("name", CONFIGS)
def test_nothing_is_left_to_compile_after_warming_up(name, new_processes, tmp_path):
    config = make_config(**CONFIGS[name]).updated(**features.sections(name, tmp_path))
    if name == "patterns":
        (path := tmp_path / "element.ffd").write_text(solvers.ffd(solvers.antenna()))
        config = config.updated(pattern={"files": [str(path)]})
    left_by_workers, left_by_warm_up = new_processes.submit(left_to_compile, config).result()
    assert (left_by_workers, left_by_warm_up) == (set(), set())


def left_to_compile(config):
    processor = Processor(config)
    for step in rehearsal.steps_for_workers(config):
        step()
    by_workers = loaded()
    rehearsal.warm_up(config)
    by_warm_up = loaded()
    stream_everything(processor, np.random.default_rng(0))
    return by_warm_up - by_workers, loaded() - by_warm_up


def loaded():
    kernels = [o for o in gc.get_objects() if type(o) is numba.core.registry.CPUDispatcher]
    return {(k.py_func.__name__, str(s)) for k in kernels if k._cache_hits or k._cache_misses
            for s in k.signatures}  # fmt: skip


def stream_everything(processor, rng):
    """Strong, faint and no sources, every fault and sample type, turns, and a poor fit."""
    array = processor.config.array.model_dump()
    channels = processor.config.array.build().channels
    for powers_db in ([10, 30, 30, 30], [-30, 30, 30, 30], [-30] * 4):
        scene = make_scene(powers_db=powers_db, array=array)
        for count in (1, 20, 256):
            for number, (_, sicken) in enumerate(FAULTS):
                block = scene.block(rng, count)
                block[:, 3] = sicken(block[:, 3], rng)
                counts = np.nan_to_num(block).view(float).clip(-9e3, 9e3).astype(np.int16)
                forms = block, block.astype("c8"), counts.reshape(count, channels, 2)
                processor.process(forms[number % 3])
                processor.beam()
        processor.restart()
    scene = make_scene(array=array)
    for step in range(40):
        if step == 30:
            scene.responses = scene.responses + 0.5 * noise(rng, *scene.responses.shape)
        if step > 15:
            processor.add_attitude(step * 1_024_000, step, 0.0, 2.0 * step)
        block = scene.block(rng, features.PILOT_PERIOD)
        block[: len(features.PILOT)] += 3 * np.outer(features.PILOT, scene.responses[0])
        processor.process(block)
    with contextlib.suppress(InputError):  # filters and pilots need samples
        processor.process_covariance(block.T @ block.conj() / len(block), len(block))
