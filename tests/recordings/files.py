"""Small recordings for the tests to read."""

import json

import numpy as np

from streamproc.messages.types import Snapshots, Summand
from streamproc.recordings import open_recording
from tests.daemon.harness import LINE, make_config

CONFIG = make_config(array=LINE)
# Whole numbers that every type holds exactly.
PAIRS = np.random.default_rng(0).integers(-128, 128, (250, 4, 2))
SAMPLES = PAIRS @ [1, 1j]
STATUS = {"sample_rate_hz": 1e6, "carrier_hz": 5e9} | dict.fromkeys(
    ("mode", "method", "scene", "table")
)


def write_sigmf(stem, data, datatype="cf32_le", channels=4, captures=(), **fields):
    """Keys are in the core namespace, unless they name another."""

    def core(keys):
        return {key if ":" in key else f"core:{key}": value for key, value in keys.items()}

    fields = {"datatype": datatype, "version": "1.2.0", "num_channels": channels} | fields
    document = {"global": core(fields), "captures": [*map(core, captures)], "annotations": []}
    stem.with_suffix(".sigmf-data").write_bytes(bytes(data))
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(document))
    return stem.with_suffix(".sigmf-meta")


def messages_of(path, config=CONFIG, telemetry=None, block=100, **options):
    with open_recording(path, config, telemetry, block, **options) as recording:
        messages = list(recording.messages())
    blocks = [message.block for message in messages if isinstance(message, Snapshots)]
    assert sum(m.snapshots for m in messages if isinstance(m, Summand)) == recording.snapshots
    for block in blocks:
        assert block.flags.c_contiguous
        assert block.dtype in (np.complex64, np.complex128, np.int16)
    return messages


def samples_of(path, config=CONFIG, **options):
    samples = np.concatenate([message.block for message in messages_of(path, config, **options)])
    return samples @ [1, 1j] if samples.dtype == np.int16 else samples


def outline(messages):
    """Each block as (seq, t_ns, length); anything else as it is."""
    return [(*m[:2], len(m.block)) if isinstance(m, Snapshots) else m for m in messages]
