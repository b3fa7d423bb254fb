"""Set ADAR1000 beamformer chips from a realtime daemon's codes. Needs only pyzmq and msgpack.

python adar1000.py [OUTPUT_ENDPOINT]

The daemon's config needs:

    [weights]
    phase_bits = 7
    gain_step_db = 0.5
    gain_range_db = 31

This drives a stand-in that prints, and has never been tried on a chip. `load` uses the names of
pyadi-iio's `adi.adar1000`, so a list of those can take the stand-ins' place.
"""

import sys
from types import SimpleNamespace

import msgpack
import zmq

PHASE_STEP_DEG, GAIN_STEP_DB = 360 / 2**7, 0.5
CHANNELS_A_CHIP = 4
# Nominal figures from the Linux driver. Measure your own board: its errors limit the nulls.
FULL_GAIN, DB_A_GAIN_CODE, ATTENUATOR_DB = 127, 0.125, 16.0


def load(chips, codes):
    """Write every channel, and only then latch, so that the chips change nearly together."""
    channels = [channel for chip in chips for channel in chip.channels]
    for channel, (attenuation, phase) in zip(channels, codes, strict=False):
        is_attenuated, rest_db = divmod(attenuation * GAIN_STEP_DB, ATTENUATOR_DB)
        channel.rx_attenuator = bool(is_attenuated)
        channel.rx_gain = FULL_GAIN - round(rest_db / DB_A_GAIN_CODE)
        # The beam is the sum of conj(w) x, and the chip multiplies without conjugating.
        channel.rx_phase = -phase * PHASE_STEP_DEG % 360
    for chip in chips:
        chip.latch_rx_settings()


class StandIn:
    def __init__(self, number):
        self.number = number
        self.channels = [
            SimpleNamespace(rx_attenuator=True, rx_gain=0, rx_phase=0.0)
            for _ in range(CHANNELS_A_CHIP)
        ]

    def latch_rx_settings(self):
        for index, channel in enumerate(self.channels):
            settings = int(channel.rx_attenuator), channel.rx_gain, channel.rx_phase
            line = "chip {} channel {} attenuator {} gain {} phase {}"
            print(line.format(self.number, index, *settings), flush=True)


def main(endpoint="tcp://127.0.0.1:5552"):
    output = zmq.Context().socket(zmq.SUB)
    output.subscribe(b"weights")
    output.connect(endpoint)
    chips, loaded = [], None
    while True:
        topic, packed, _ = output.recv_multipart()
        if topic != b"weights":  # a further beam's
            continue
        codes = msgpack.unpackb(packed).get("codes")
        if codes is None:
            sys.exit("the daemon sends no codes: its config needs a [weights] section")
        if codes != loaded:
            chips = chips or [
                StandIn(number) for number in range(-(-len(codes) // CHANNELS_A_CHIP))
            ]
            load(chips, loaded := codes)


if __name__ == "__main__":
    main(*sys.argv[1:])
