"""The obvious way: aiomqtt as its guide shows it, and one delivery for each arc."""

import asyncio
import socket
import sys

import aiomqtt
import msgpack
from common import PORT, ROUNDS, Tally, say


async def main(node: int) -> None:
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", PORT, socket_options=options, timeout=300) as client:
        await client.subscribe("plain/+")
        say("ready")
        sys.stdin.readline()
        tally = Tally()
        await client.publish(f"plain/{node}", msgpack.packb((0, float(node))))
        async for message in client.messages:
            round, heard = msgpack.unpackb(message.payload)
            if (value := tally.add(round, heard)) is not None:
                if round + 1 == ROUNDS:
                    break
                await client.publish(f"plain/{node}", msgpack.packb((round + 1, value)))
        say("done")


asyncio.run(main(int(sys.argv[5])))
