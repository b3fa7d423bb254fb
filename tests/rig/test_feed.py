"""`Feed` between stand-ins on loopback and a daemon."""

import contextlib
import itertools
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.messages.types import Snapshots
from streamproc.rig.feed import datagrams, forwarding, queue, sources
from streamproc.rig.feed.addresses import Address, listen
from streamproc.rig.feed.forwarding import Feed
from streamproc.rig.launch import on_free_ports
from tests.daemon.harness import INTERFERER_DEG, LINE, PATIENCE_S, in_thread, simulate, until
from tests.radios import standins
from tests.radios.standins import START_S, four_channels, heimdall_frame


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    monkeypatch.setattr(sources, "REDIAL_S", 0.02)


@contextlib.contextmanager
def feeding(config, *urls):
    feed, stop = Feed(config, urls), threading.Event()
    with ThreadPoolExecutor() as pool:
        feed.end = pool.submit(feed.run, stop.is_set)
        try:
            yield feed
        finally:
            stop.set()
    feed.end.result()


@contextlib.contextmanager
def heimdall(*connections):
    """Serves the frames of each connection in turn, as they are asked for, and hangs up."""

    def serve():
        for frames in connections:
            with contextlib.suppress(OSError), server.accept()[0] as peer:
                for index, frame in enumerate(frames):
                    if peer.recv(64) != (b"IQDownload" if index else b"streaming"):
                        break
                    peer.sendall(frame)
                peer.recv(64)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"kraken://127.0.0.1:{server.getsockname()[1]}"


def free_udp_place():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()


def test_a_kraken_is_redialled_after_it_leaves_or_talks_nonsense(start):
    client = start(array=LINE)
    frames = [heimdall_frame(client.block(3000), number) for number in range(5)]
    with (
        heimdall(frames[:2], [bytes(1024)], [frames[3], frames[4][:2000]]) as url,
        feeding(client.config, url) as feed,
    ):
        assert client.gain_db(client.weights(11), INTERFERER_DEG) < -30
        counters = client.counters(snapshots_processed=9000)
    assert (counters["blocks_processed"], counters["blocks_lost"]) == (9, 3)
    for said in ("frames 3", "frames lost 1", "frames malformed 1", "to the daemon: blocks 9"):
        assert said in " ".join(feed.summary())


def test_a_radio_that_does_not_fit_ends_the_feed():
    frame = heimdall_frame(np.ones((10, 5)), 0)
    with (
        heimdall([frame]) as url,
        pytest.raises(InputError, match=f"{url}: the radio has 5 channels"),
        feeding(on_free_ports(four_channels()), url) as feed,
    ):
        feed.end.result(PATIENCE_S)


def test_a_feed_outlives_its_daemon(rng, monkeypatch, caplog):
    monkeypatch.setattr(forwarding, "ABSENCE_S", 0.05)
    config = on_free_ports(four_channels(stream={"mode": "realtime"}))
    block = simulate(config.array.build(), rng, 1000)
    frames = (time.sleep(0.005) or heimdall_frame(block, number) for number in itertools.count())
    with heimdall(frames) as url, feeding(config, url) as feed:
        for _ in range(2):
            dropped = feed.tally.counts["blocks dropped"]
            until(lambda dropped=dropped: feed.tally.counts["blocks dropped"] > dropped)
            with in_thread(config) as client:
                client.counters(blocks_processed=3)
    assert "no daemon at" in caplog.text


def test_attitude_is_laid_on_the_clock_of_a_difi_radio(start, rng):
    client, difi, mavlink = start("realtime", array=LINE), free_udp_place(), free_udp_place()
    urls = f"difi://127.0.0.1:{difi[1]}", f"mavlink://127.0.0.1:{mavlink[1]}"
    pairs, began_s = standins.random_pairs(rng, 1000), time.monotonic()

    def attitude_in_force():
        step = int(1000 * (time.monotonic() - began_s))
        sender.sendto(standins.attitude(step, (10, 20, 30)), mavlink)
        for packet in standins.contexts() + standins.difi_streams(pairs, 1000, first=1000 * step):
            sender.sendto(packet, difi)
        weights = client.command("status")["weights"]
        return weights and weights["attitude_deg"] and weights

    with socket.socket(type=socket.SOCK_DGRAM) as sender, feeding(client.config, *urls):
        weights = until(attitude_in_force)
    assert weights["attitude_deg"] == pytest.approx([10, 20, 30], abs=1e-3)
    assert abs(weights["t_ns"] / 1e9 - START_S) < PATIENCE_S


@pytest.mark.parametrize(
    ("urls", "cause"),
    [
        (["difi://:4991"], "a source is kraken://"),
        (["difi://127.0.0.1"], "a source is"),
        (["udp://127.0.0.1:4991"], "a source is"),
        (["kraken://127.0.0.1:99999"], "a source is"),
        (["kraken://127.0.0.1", "difi://127.0.0.1:4991"], "one radio"),
    ],
)
def test_a_bad_url_is_named(urls, cause):
    with pytest.raises(InputError, match=cause):
        Feed(on_free_ports(four_channels()), urls)


def test_a_port_in_use_is_named():
    with socket.socket(type=socket.SOCK_DGRAM) as taken, pytest.raises(InputError, match="in use"):
        taken.bind(("127.0.0.1", 0))
        Feed(on_free_ports(four_channels()), [f"difi://127.0.0.1:{taken.getsockname()[1]}"])


@pytest.mark.parametrize("receiver", [datagrams.receiver, datagrams._OneByOne])
def test_datagrams_fill_their_slots_and_no_more(receiver):
    table = np.zeros((3, 4), np.uint8)
    with listen(Address("difi", "127.0.0.1", 0)) as listener:
        receive = receiver(listener, [row.data for row in table[:2]])
        assert receive() == []
        for datagram in (b"a", b"too long", b""):
            listener.sendto(datagram, listener.getsockname())
        assert (receive(), table.tobytes()) == ([1, 4], b"a\0\0\0too \0\0\0\0")
        assert (receive(), receive()) == ([0], [])


def test_a_full_queue_drops_its_oldest(monkeypatch):
    monkeypatch.setattr(queue, "ROOM_BYTES", 30_000)
    waiting, block = queue.FeedQueue(), np.zeros((250, 4), "c8")
    dropped = [old.seq for seq in range(10) for old in waiting.put([Snapshots(seq, 0, block)])]
    assert dropped == list(range(6)) and not waiting.wait_for_room(0) and waiting.get(0).seq == 6
