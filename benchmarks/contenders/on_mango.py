"""mango-agents over MQTT: a container in each process, and one topic that all of them hear."""

import asyncio
import sys
from typing import Any

import mango
from common import PORT, ROUNDS, Tally, say

EVERYONE = mango.AgentAddress("mango/values", None)


class Averager(mango.Agent):
    def __init__(self) -> None:
        super().__init__()
        self.tally = Tally()
        self.finished = asyncio.Event()

    def handle_message(self, content: list[Any], meta: dict[str, Any]) -> None:
        round, heard = content
        if (value := self.tally.add(round, heard)) is None:
            return
        if round + 1 == ROUNDS:
            self.finished.set()
        else:
            self.schedule_instant_message([round + 1, value], EVERYONE)


async def main(node: int) -> None:
    container = mango.create_mqtt_container(
        ("127.0.0.1", PORT), f"mango-{node}", inbox_topic=f"inbox/{node}"
    )
    agent = container.register(Averager())
    async with mango.activate(container):
        await container.subscribe_for_agent(aid=agent.aid, topic=EVERYONE.protocol_addr, qos=0)
        say("ready")
        await asyncio.to_thread(sys.stdin.readline)
        await agent.send_message([0, float(node)], EVERYONE)
        await agent.finished.wait()
        say("done")


asyncio.run(main(int(sys.argv[5])))
