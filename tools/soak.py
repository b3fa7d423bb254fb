"""Run a realtime daemon through mixed faults, then check its memory and every counter.

    python -m tools.soak [--minutes 10] [--features none|flight|filters]

The samples are simulated. The script keeps its own count of what it sends and receives.
"""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import psutil
import zmq

from streamproc.array.manifold import Manifold
from streamproc.arraytypes import Block
from streamproc.config import Config
from streamproc.messages.results import Weights
from streamproc.messages.types import Attitude, Frames, Snapshots
from streamproc.patterns import open_array
from streamproc.rig.launch import launch, on_free_ports
from streamproc.transport import wire
from streamproc.transport.client import Link
from streamproc.transport.packing import pack, unpack_map
from streamproc.transport.sockets import Socket
from tools import features

CONFIG = {
    "array": {
        "carrier_hz": 5e9,
        "sample_rate_hz": 102_400,
        "elements": [9, 13],
        "design_radii_m": [0.5, 1.0],
        "acp_error_m": [0.015, 0.020],
    },
    "scene": {"look_deg": 10.0},
    "stream": {"mode": "realtime", "queue_messages": 8},
}
SNAPSHOTS, BLOCK_NS = 1024, 10_000_000
ANGLES_DEG, AMPLITUDES = [11.0, -21.0, -9.0, 22.0], 10 ** (np.array([10, 30, 30, 30]) / 20)
SICK = 7
MAX_GROWTH_MB = 2.0
PATIENCE_S = 30.0

Damage = Callable[[Block], Block]
# What each fault does to the sick channel's samples.
SICK_RECEIVERS: dict[str, Damage] = {
    "dead": lambda x: 0 * x,
    "stuck": lambda x: 0 * x + 20,
    "clipping": lambda x: x.real.clip(-20, 20) + 1j * x.imag.clip(-20, 20),
    "noisy": lambda x: x + np.random.default_rng(x[:4].view(np.uint32)).permutation(x),
    "DC offset": lambda x: x + 30,
    "phase jump": lambda x: 1j * x,
    "NaN": lambda x: x * np.nan,
}
MALFORMED = {
    "frames": [b"snapshots"],
    "header": [b"snapshots", b"\xc1", b""],
    "version": [b"acp", pack({"v": 2})],
    "block": wire.encode_snapshots(0, 0, np.ones((8, 22), np.complex64)),
    "telemetry": wire.encode_acp(0, [np.nan, 1.0]),
}


class Soak:
    """Sends a morphing wing's stream with faults, and keeps the counts that the daemon should."""

    def __init__(self, link: Link, blocks_per_fault: int = 60, paced: bool = True) -> None:
        self.expected: Counter[str] = Counter()
        self.problems: Counter[str] = Counter()
        self.faults = 0
        self._link, self._length, self._paced = link, blocks_per_fault, paced
        self._geometry, self._rng = open_array(link.config), np.random.default_rng(1)
        self._seq = self._tick = 0
        self._newest: tuple[int, int] = (-1, -1)
        self._due_s = time.monotonic()
        self._reasons: set[str] = set()
        self._weights: Weights | None = None
        self._has_beam_reader = self._was_ok = False
        self._reader = link.listen([b"weights"])
        self._wait(lambda status: "weights" in status["subscribed"])
        self._healthy()
        self.counters()

    def round(self) -> None:
        """Every fault once, most of them beside a reader that has stalled."""
        stalled, first_beam = self._open_beam_reader(), self.expected["beams_sent"] + 1
        for name, damage in SICK_RECEIVERS.items():
            self._fault(name, f"channel {SICK}:", self._receiver_fault(name, damage))
        self._fault("silence", "input: silent", self._silence)
        self._fault("no telemetry", "telemetry: stale", lambda: self._send(self._make()))
        self._fault("millimetres", "millimetres", self._millimetres)
        self._fault("late telemetry", None, self._late_telemetry)
        self._fault("gaps", None, self._gap)
        self._fault("duplicates", None, self._duplicate)
        self._fault("disorder", None, self._swap)
        self._fault("malformed messages", None, self._malformed)
        self._count_what_was_missed(stalled, first_beam)

        vanishing = self._open_beam_reader()
        self._fault("restart", None, self._restart, times=1)
        self._close_beam_reader(vanishing)
        self._fault("oversized message", None, self._oversized, times=1)
        self._fault("wrong table and look", None, self._wrong_commands, times=1)

    def counters(self) -> dict[str, int]:
        """The daemon's, once it has dealt with all that was sent."""
        status = self._wait(
            lambda status: (
                status["counters"]["messages_received"] >= self.expected["messages_received"]
                and self._weights is not None
                and (self._weights.seq, self._weights.t_ns) == self._newest
            )
        )
        counters: dict[str, int] = status["counters"]
        return counters

    def _fault(
        self, name: str, reason: str | None, step: Callable[[], object], times: int = 0
    ) -> None:
        self._reasons.clear()
        for _ in range(times or self._length):
            step()
        self.counters()
        if reason and not any(reason in given for given in self._reasons):
            self.problems[f"{name}: never named in the reasons"] += 1
        for number in range(self._length):
            # A busy daemon may rightly say for a moment that its weights lag.
            self._was_ok &= 2 * number > self._length
            self._healthy()
        self.counters()
        assert self._weights is not None
        if not self._was_ok:
            self.problems[f"{name}: afterwards still {'; '.join(self._weights.reasons)}"] += 1
        self.faults += 1

    # The faults: each call is one step of one.

    def _receiver_fault(self, name: str, damage: Damage) -> Callable[[], None]:
        def step() -> None:
            message = self._make()
            message.block[:, SICK] = damage(message.block[:, SICK].copy())
            self.expected["blocks_damaged"] += name == "NaN"
            self._send_with_telemetry(message)

        return step

    def _silence(self) -> None:
        message = self._make()
        message.block[:] = 0
        self.expected["blocks_damaged"] += 1
        self._send_with_telemetry(message)
        self.counters()  # or a busy solver might see it only together with good blocks

    def _millimetres(self) -> None:
        message = self._make()
        self._send_malformed("telemetry", wire.encode_acp(message.t_ns, [500.0, 1000.0]))
        self._send(message)

    def _late_telemetry(self) -> None:
        self._send_telemetry(self._newest[1])
        self.expected["telemetry_late"] += 1
        self._send(self._make())

    def _gap(self) -> None:
        self._make(), self._make()
        self.expected["blocks_lost"] += 2
        self._healthy()

    def _duplicate(self) -> None:
        self._link.send_block(*self._healthy())
        self.expected.update(messages_received=1, blocks_duplicate=1)

    def _swap(self) -> None:
        late = self._make()
        self._healthy()
        self._send(late)
        self.expected["blocks_late"] += 1
        self._healthy()

    def _malformed(self) -> None:
        for cause, frames in MALFORMED.items():
            self._send_malformed(cause, frames)
        self._healthy()

    def _restart(self) -> None:
        self._seq, self._newest = 0, (-1, -1)
        self.expected["sender_restarts"] += 1
        self._healthy()

    def _oversized(self) -> None:
        self.expected["sender_disconnects"] += 1
        with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
            sender.linger, sender.reconnect_ivl = 0, -1
            sender.connect(self._link.config.stream.snapshots)
            sender.send(bytes(self._link.config.stream.max_message_bytes + 1))
            due = self.expected["sender_disconnects"]
            self._wait(lambda status: status["counters"]["sender_disconnects"] >= due)

    def _wrong_commands(self) -> None:
        for table, look_deg in (("builtin", 50.0), ("none", 10.0)):
            self._link.command("reload", PATIENCE_S, table=table)
            self._link.command("steer", PATIENCE_S, look_deg=look_deg)
            for _ in range(self._length // 2):
                self._healthy()

    # Readers.

    def _open_beam_reader(self) -> Socket:
        reader = self._link.listen([b"beam"])
        self._wait(lambda status: "beam" in status["subscribed"])
        self._has_beam_reader = True
        return reader

    def _close_beam_reader(self, reader: Socket) -> None:
        reader.close()
        self._wait(lambda status: "beam" not in status["subscribed"])
        self._has_beam_reader = False

    def _count_what_was_missed(self, reader: Socket, first: int) -> None:
        serials: dict[bytes, list[int]] = {}
        while reader.poll(500):
            topic, header, _ = reader.recv_multipart()
            serials.setdefault(topic, [first - 1]).append(unpack_map(header)["serial"])
        for received in serials.values():
            missed = np.diff([*received, self.expected["beams_sent"] + 1]) - 1
            self.expected["messages_skipped"] += int(missed.sum())
            self.expected["reader_stalls"] += int(np.count_nonzero(missed))
        self._close_beam_reader(reader)

    def _read_weights(self) -> None:
        while isinstance(weights := self._link.receive(self._reader, 0), Weights):
            if weights.name is None:
                self._weights = weights
                self._was_ok |= weights.state == "ok"
                self._reasons.update(weights.reasons)
                self.expected.update(weights_sent=1, weights_held=int(weights.state == "held"))
            if not np.isfinite(weights.w).all():
                self.problems["weights that are not finite"] += 1

    def _wait(self, is_done: Callable[[dict[str, Any]], bool]) -> dict[str, Any]:
        deadline_s = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline_s:
            self._read_weights()
            status = self._link.command("status", PATIENCE_S)
            has_read_all = status["counters"]["weights_sent"] == self.expected["weights_sent"]
            if has_read_all and is_done(status):
                return status
            time.sleep(0.001)
        raise TimeoutError(f"the daemon is stuck at {status}, not {self.expected}")

    # The stream.

    def _shape(self) -> list[float]:
        swing = np.sin(self._tick / 500)
        return [0.495 + 0.04 * swing, 0.99 + 0.08 * swing]

    def _yaw_deg(self) -> float:
        """With the features on, the aircraft weaves."""
        return 8 * float(np.sin(self._tick / 300)) * self._link.config.scene.follow

    def _make(self) -> Snapshots:
        self._seq, self._tick = self._seq + 1, self._tick + 1
        size = (SNAPSHOTS, 2 * (len(ANGLES_DEG) + self._geometry.channels))
        random = self._rng.standard_normal(size, np.float32).view(np.complex64) / 2**0.5
        signals, noise = np.split(random, [len(ANGLES_DEG)], axis=1)
        if self._link.config.pilot.file:
            signals[: len(features.PILOT), 0] = features.PILOT
        manifold = Manifold.uncoupled(self._geometry, np.array(self._shape()))
        responses = manifold.response(np.subtract(ANGLES_DEG, self._yaw_deg())) * AMPLITUDES
        block = noise + signals @ responses.T.astype(np.complex64)
        return Snapshots(self._seq, self._seq * BLOCK_NS, block)

    def _healthy(self) -> Snapshots:
        self._send_with_telemetry(message := self._make())
        return message

    def _send_with_telemetry(self, message: Snapshots) -> None:
        self._send_telemetry(message.t_ns)
        if self._link.config.scene.follow:
            self._link.send(wire.encode_input(Attitude(message.t_ns, 0, 0, self._yaw_deg())))
            self.expected.update(messages_received=1, telemetry_accepted=1)
        self._send(message)

    def _send_telemetry(self, t_ns: int) -> None:
        self._link.send_acp(t_ns, self._shape())
        self.expected.update(messages_received=1, telemetry_accepted=1)

    def _send_malformed(self, cause: str, frames: Frames) -> None:
        self._link.send(frames)
        self.expected.update(["messages_received", "messages_rejected", f"rejected_{cause}"])

    def _send(self, message: Snapshots) -> None:
        if self._paced:
            self._due_s = max(self._due_s + BLOCK_NS / 1e9, time.monotonic())
            time.sleep(max(self._due_s - time.monotonic(), 0))
        self._link.send_block(*message)
        self._newest = max(self._newest, message[:2])
        self.expected.update(messages_received=1, blocks_processed=1, snapshots_processed=SNAPSHOTS)
        self.expected["beams_sent"] += self._has_beam_reader
        self._read_weights()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--minutes", type=float, default=10.0, help="at least three rounds are run")
    parser.add_argument("--features", choices=features.NAMES, default="flight")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sections = features.sections(arguments.features, Path(folder))
        return _run(Config.from_dict(CONFIG).updated(**sections), 60 * arguments.minutes)


def _run(config: Config, duration_s: float) -> int:
    with launch(on_free_ports(config)) as daemon, daemon.link() as link:
        process, soak, start_s = psutil.Process(daemon.process.pid), Soak(link), time.monotonic()
        start_cpu_s, resident_mb = sum(process.cpu_times()[:2]), list[float]()
        while (elapsed_s := time.monotonic() - start_s) < duration_s or len(resident_mb) < 3:
            soak.round()
            resident_mb.append(process.memory_info().rss / 1e6)
            print(f"round {len(resident_mb)}: {resident_mb[-1]:.1f} MB", flush=True)
        counters, cpu_s = soak.counters(), sum(process.cpu_times()[:2]) - start_cpu_s
        log_lines = len(daemon.log_path.read_bytes().splitlines())

    problems = [f"{problem} ({times} times)" for problem, times in soak.problems.items()]
    print(f"\n{'counter':<22}{'daemon':>12}{'script':>12}")
    for name, count in counters.items():
        print(f"{name:<22}{count:>12}{soak.expected[name]:>12}")
        if count != soak.expected[name]:
            problems.append(f"{name} is off by {count - soak.expected[name]}")
    # The first rounds fill the queues. Searches take memory for a while, so the least is compared.
    _, middle_mb, last_mb = np.array_split(resident_mb, 3)
    if (growth_mb := last_mb.min() - middle_mb.min()) > MAX_GROWTH_MB:
        problems.append(f"memory grew by more than {MAX_GROWTH_MB:g} MB")
    if daemon.process.returncode:
        problems.append(f"the daemon's exit status was {daemon.process.returncode}")
    print(f"\n{soak.faults} faults in {elapsed_s:.0f} s; {log_lines} lines logged")
    print(f"The daemon used {cpu_s / elapsed_s:.0%} of a core")
    print(f"Memory: at most {max(resident_mb):.1f} MB, {growth_mb:+.1f} MB in the last third")
    print("\n".join(f"FAILED: {problem}" for problem in problems) or "Passed")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
