"""The least that a process per node can do: blocking sockets, raw MQTT frames and a relay."""

import socket
import sys

import msgpack
from common import NODES, PORT, ROUNDS, say, trimmed_mean

link = socket.create_connection(("127.0.0.1", PORT))
link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
incoming = link.makefile("rb")


def text(string: str) -> bytes:
    return len(string).to_bytes(2) + string.encode()


def frame(kind: int, body: bytes) -> bytes:
    high, low = divmod(len(body), 128)
    return bytes([kind, low | 128, high] if high else [kind, low]) + body


def read_frame() -> bytes:
    _, size = incoming.read(2)
    return incoming.read(size if size < 128 else size - 128 + 128 * incoming.read(1)[0])


def receive() -> object:
    body = read_frame()
    return msgpack.unpackb(body[2 + int.from_bytes(body[:2]) :])


def publication(topic: str, content: object) -> bytes:
    return frame(0x30, text(topic) + msgpack.packb(content))


def main(name: str) -> None:
    link.sendall(frame(0x10, text("MQTT") + b"\x04\x02\x00\x00" + text(f"floor-{name}")))
    read_frame()
    topic = "floor/out/+" if name == "relay" else f"floor/in/{name}"
    link.sendall(frame(0x82, b"\x00\x01" + text(topic) + b"\x00"))
    read_frame()
    say("ready")
    sys.stdin.readline()
    if name == "relay":
        for _ in range(ROUNDS):
            values = [receive() for _ in range(NODES)]
            link.sendall(b"".join(publication(f"floor/in/{node}", values) for node in range(NODES)))
    else:
        value = float(name)
        for _ in range(ROUNDS):
            link.sendall(publication(f"floor/out/{name}", value))
            value = trimmed_mean(receive())
    say("done")


main(sys.argv[5])
