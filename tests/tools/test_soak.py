from streamproc.config import Config
from streamproc.rig.launch import on_free_ports
from streamproc.transport.client import Link
from tests.daemon.harness import in_thread
from tools.soak import CONFIG, Soak


def test_a_short_round_of_every_fault_adds_up():
    config = on_free_ports(Config.from_dict(CONFIG)).updated(stream={"telemetry_timeout_s": 0.05})
    with in_thread(config), Link(config) as link:
        soak = Soak(link, blocks_per_fault=10, paced=False)
        soak.round()
        counters = soak.counters()
    assert counters == {name: soak.expected[name] for name in counters}
    assert counters["blocks_lost"] == 20 and counters["rejected_telemetry"] == 20
