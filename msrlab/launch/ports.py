"""Loopback ports."""

import random
import socket

from msrlab.errors import RunError

LOOPBACK = "127.0.0.1"

# Below the range that clients draw from, so that none takes the port while a broker restarts.
_PORTS = range(15_000, 32_000)


def free_port() -> int:
    for port in random.SystemRandom().sample(_PORTS, 100):
        with socket.socket() as probe:
            try:
                probe.bind((LOOPBACK, port))
            except OSError:
                continue
        return port
    raise RunError(f"no loopback port is free from {_PORTS.start} to {_PORTS.stop}.")


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((LOOPBACK, port)) == 0
