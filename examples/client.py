"""Send a daemon on this machine one block, and print its weights. Needs only pyzmq and msgpack.

python client.py [CONTROL_ENDPOINT]
"""

import random
import struct
import sys
import time

import msgpack
import zmq

context = zmq.Context()
context.rcvtimeo, context.linger = 60_000, 0  # milliseconds, for every socket

control = context.socket(zmq.REQ)
control.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5553")
control.send(msgpack.packb({"cmd": "status"}))
status = msgpack.unpackb(control.recv())  # the first reply means that the daemon is ready

if status["mode"] == "lockstep":
    output = context.socket(zmq.PULL)
else:
    output = context.socket(zmq.SUB)
    output.subscribe(b"weights")
output.connect(status["endpoints"]["output"])
sender = context.socket(zmq.PUSH)
sender.connect(status["endpoints"]["snapshots"])

# The array's shape: R1 and R2 in metres. A fixed array sends none.
t_ns = time.time_ns()
sender.send_multipart([b"acp", msgpack.packb({"v": 1, "t_ns": t_ns, "values": [0.5, 1.0]})])

# Noise stands in for your receivers: I and Q of each channel in turn, snapshot after snapshot.
shape = [256, status["channels"]]
parts = [random.gauss(0, 1) for _ in range(2 * shape[0] * shape[1])]
header = {"v": 1, "seq": 0, "t_ns": t_ns, "shape": shape, "dtype": "cf32"}
sender.send_multipart([b"snapshots", msgpack.packb(header), struct.pack(f"<{len(parts)}f", *parts)])

while True:
    topic, packed, payload = output.recv_multipart()
    header = msgpack.unpackb(packed)
    if topic == b"weights" and header["t_ns"] == t_ns:
        break
print(header["state"], *header["reasons"])
for i, q in struct.iter_unpack({"cf32": "<2f", "cf64": "<2d"}[header["dtype"]], payload):
    print(complex(i, q))  # the beam is the sum of conj(w) x over the channels
context.destroy()
