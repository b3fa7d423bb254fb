import numpy as np
import pytest
import zmq

from streamproc import InputError
from streamproc.messages.types import Beam, Event, Snapshots
from streamproc.rig.daemons import running_daemon
from streamproc.rig.player import Player
from streamproc.transport.client import Link
from streamproc.transport.wire import decode_output
from tests.daemon.harness import LINE, in_thread, make_config
from tests.rig.scenes import BLOCKS, offline, simulate


class Notes:
    def __init__(self):
        self.weights, self.timed, self.beams = {}, [], []

    def note_weights(self, seq, weights):
        assert seq not in self.weights
        self.weights[seq] = weights

    def note_latency(self, seq, latency_s):
        self.timed.append(seq)

    def note_beam(self, beam):
        self.beams.append(beam)

    def finish(self):
        pass


def play(config, messages, rate_hz=None, **options):
    notes = Notes()
    with Link(config) as link:
        return notes, Player(link, notes, **options).play(messages, rate_hz)


def assert_same_weights(notes, expected):
    assert list(notes.weights) == [weights.seq for weights in expected]
    np.testing.assert_allclose([w.w for w in notes.weights.values()], [w.w for w in expected])


def test_lockstep_gives_the_librarys_weights_every_time_through_the_shortest_queues():
    with in_thread(make_config(stream={"queue_messages": 2})) as client:
        simulation = simulate(client.config, duration_s=0.2)
        expected = offline(client.config, simulation.messages())
        # The daemon's own mode counts, not the config's.
        config = client.config.updated(stream={"mode": "realtime"})
        for restarts in (0, 1):
            notes, tally = play(config, simulation.messages())
            assert_same_weights(notes, expected)
            assert (tally.mode, tally.blocks, tally.states[None]) == ("lockstep", 200, {"ok": 200})
            assert tally.counters["blocks_processed"] == 200
            assert tally.counters["sender_restarts"] == restarts


def test_the_unread_output_of_an_aborted_run_is_passed_over():
    with in_thread(make_config()) as client:
        for _ in range(5):
            client.send()
        client.counters(blocks_processed=1)
        simulation = simulate(client.config)
        notes, _ = play(client.config, simulation.messages())
    assert_same_weights(notes, offline(client.config, simulation.messages()))


def test_realtime_blocks_are_matched_with_the_weights_that_formed_their_beam():
    with in_thread(make_config("realtime")) as client:
        simulation = simulate(client.config)
        play(client.config, simulation.messages())
        witness = client.listen()
        witness.recv_multipart()  # the greeting shows that it is connected
        notes, _ = play(client.config, simulation.messages(), 1e6)
        assert list(notes.weights) == notes.timed == list(range(BLOCKS))
        seq = None
        while seq != BLOCKS - 1:
            if isinstance(beam := decode_output(witness.recv_multipart()), Beam) and beam.seq:
                seq = beam.seq
                assert notes.weights[seq].seq < seq
                np.testing.assert_allclose(
                    notes.weights[seq].apply(simulation.block(seq)), beam.samples, atol=1e-4
                )


def test_without_a_beam_blocks_get_the_weights_that_had_come_before_them():
    with in_thread(make_config("realtime", stream={"beam": False})) as client:
        notes, _ = play(client.config, simulate(client.config).messages())
    assert list(notes.weights) == notes.timed == list(range(BLOCKS))
    assert all(notes.weights[seq].seq < seq for seq in range(1, BLOCKS))


def test_events_take_effect_between_the_right_blocks():
    with in_thread(make_config()) as client:
        messages = list(simulate(client.config).messages())
        messages.insert(len(messages) // 2, Event("steer", {"look_deg": 40.0}))
        expected = offline(client.config, messages)
        ending = [Event("restart", {}), Event("reload", {"table": "builtin"})]
        notes, _ = play(client.config, messages + ending)
        assert client.command("status")["table"] == "builtin"
    assert_same_weights(notes, expected)


def test_a_block_that_gets_no_weights_is_explained():
    with in_thread(make_config()) as client:
        block = Snapshots(0, 0, client.block())
        play(client.config, [block])
        with pytest.raises(InputError, match=r"took 0 of 1 blocks \(1 duplicate"):
            play(client.config, [block], patience_s=1.0)


def test_a_second_lockstep_reader_is_named_as_the_cause():
    with in_thread(make_config()) as client:
        client.output = client.connect(zmq.PULL, "output")
        client.step()
        # Weights and beams alternate, and so do the readers: one of them gets no weights.
        with pytest.raises(InputError, match="another program reading"):
            for _ in range(2):
                play(client.config, simulate(client.config).messages(), patience_s=1.0)


def test_blocks_that_the_daemon_would_cut_off_are_refused():
    with (
        in_thread(make_config(stream={"max_message_bytes": 4096})) as client,
        pytest.raises(InputError, match=r"184000 bytes is over stream\.max_message_bytes"),
    ):
        play(client.config, simulate(client.config).messages())


def test_a_daemon_for_another_array_is_refused():
    with in_thread(make_config(array=LINE)) as client:
        config = make_config(stream=client.config.stream.model_dump())
        with (
            pytest.raises(InputError, match="channels = 4, but this config has 23"),
            running_daemon(config, print),
        ):
            pass


def test_a_daemon_that_another_sender_feeds_is_refused(monkeypatch):
    with in_thread(make_config("realtime")) as client:
        client.step()
        command = Link.command
        monkeypatch.setattr(Link, "command", lambda *args: client.step() and command(*args))
        with pytest.raises(InputError, match="another sender"):
            play(client.config, [], patience_s=1.0)
