"""Flowgraphs for test_gnuradio_real.py, run by the Python that has GNU Radio.

Each runs until the beam that comes back has `count` samples, and saves them in beam.npy.
"""

import json
import sys
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

PATIENCE_S = 30


def every_kind_of_tag():
    uniform = ["u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64"]
    values = [getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3]) for kind in uniform]
    values += map(pmt.to_pmt, [True, False, None, "text", -2, 2**40, 0.5, 2j, (1, "a"), {"a": {}}])
    values += [pmt.from_uint64(7), pmt.make_vector(2, values[0]), pmt.list2(*values[:2])]
    tags = [(97 * index, "note", value) for index, value in enumerate(values)]
    tags.append((0, "rx_time", pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.25))))
    return [gr.python_to_tag([at, pmt.intern(key), value, pmt.PMT_F]) for at, key, value in tags]


def from_file(sink, beam, pattern, pass_tags, key="", **_):
    """Sends snapshots.npy, in messages of at most 37 snapshots."""
    samples = np.load("snapshots.npy")
    graph, size, channels = gr.top_block(), gr.sizeof_gr_complex, samples.shape[1]
    graph.source = blocks.vector_source_c(samples.ravel(), False, channels, every_kind_of_tag())
    if pattern == "push":
        graph.sink = zeromq.push_sink(size, channels, sink, 100, pass_tags, -1)
        returned = zeromq.pull_source(size, 1, beam, 100, False, -1)
    else:
        graph.sink = zeromq.pub_sink(size, channels, sink, 100, pass_tags, -1, key)
        returned = zeromq.sub_source(size, 1, beam, 100, False, -1, "")
        time.sleep(0.7)  # a publisher drops what it sends before the daemon has reconnected
    graph.sink.set_max_noutput_items(37)
    graph.connect(graph.source, graph.sink)
    return graph, returned


def example(sink, beam, **_):
    """The shipped flowgraph, which grcc has compiled into the working directory."""
    from PyQt5 import Qt

    sys.path.insert(0, "")
    from simulated_array import simulated_array

    application = Qt.QApplication(["example", "-platform", "offscreen"])
    graph = simulated_array(beam_address=beam, sink_address=sink)
    graph.application = application
    return graph, graph.from_streamproc


def main(name, count, settings):
    graph, returned = {"from_file": from_file, "example": example}[name](**json.loads(settings))
    head, kept = blocks.head(gr.sizeof_gr_complex, int(count)), blocks.vector_sink_c()
    graph.connect(returned, head, kept)
    graph.start()
    deadline_s = time.monotonic() + PATIENCE_S
    while kept.nitems_read(0) < int(count) and time.monotonic() < deadline_s:
        time.sleep(0.02)
    graph.stop()
    graph.wait()
    np.save("beam.npy", np.array(kept.data(), np.complex64))


if __name__ == "__main__":
    main(*sys.argv[1:])
