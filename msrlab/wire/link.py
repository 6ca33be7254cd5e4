"""A participant's link to the broker: it reconnects, resubscribes, and lets only good messages in.

Everything goes at QoS 0 in a clean session. The coordinator asks again for whatever is missing,
which also covers what no QoS does: a broker that restarts or drops from a full queue.
"""

import asyncio
import functools
import logging
import random
import time
from collections.abc import Callable, Iterable
from typing import NoReturn, Protocol

from aiomqtt import MqttError

from msrlab.errors import RunError, quoted
from msrlab.wire.codec import BadMessageError, decode, encode
from msrlab.wire.connection import Connection
from msrlab.wire.endpoint import Endpoint
from msrlab.wire.frames import topic_field
from msrlab.wire.messages import Message
from msrlab.wire.rejections import Rejections
from msrlab.wire.tasks import race
from msrlab.wire.topics import Channel, Participant, read_by, username_of

_FIRST_RETRY_S = 0.05
_LONGEST_RETRY_S = 1.0
_REFUSED_SUBSCRIPTION = 0x80

log = logging.getLogger("msrlab")


class Listener(Protocol):
    def link_changed(self, is_up: bool) -> None:
        """Up means connected and subscribed."""

    def receive(self, sender: Participant, message: Message) -> None:
        """May raise BadMessageError, to have the message counted and dropped."""


class Link:
    def __init__(self, endpoint: Endpoint, run: str, identity: Participant) -> None:
        self.endpoint = endpoint
        self.run = run
        self.identity = identity
        self.rejections = Rejections()
        self.trouble = "it has not answered"
        """Why the link was last down."""
        self._topics = read_by(run, identity)
        self._topic_field = functools.cache(self._spell_topic)
        self._connection: Connection | None = None
        self._is_up = asyncio.Event()
        self._subscribed: asyncio.Queue[Callable[[], None]] = asyncio.Queue(maxsize=1)
        self._crash: asyncio.Future[NoReturn] = asyncio.get_running_loop().create_future()

    @property
    def is_up(self) -> bool:
        return self._is_up.is_set()

    def send(self, channel: Channel, message: Message, node: int | None = None) -> None:
        self.post(channel, encode(self.run, self.identity, message), node)

    def post(self, channel: Channel, payload: bytes, node: int | None = None) -> None:
        """Publish, or drop if the link is down."""
        if self._connection is not None:
            self._connection.post(self._topic_field(channel, node), payload)

    def _spell_topic(self, channel: Channel, node: int | None) -> bytes:
        return topic_field(channel.topic(self.run, self.identity if node is None else node))

    def listen_to(self, in_neighbours: Iterable[int], then: Callable[[], None]) -> None:
        """Subscribe to these nodes' broadcasts too, and call `then` once that is in force."""
        self._topics = read_by(self.run, self.identity, in_neighbours)
        if self._subscribed.empty():
            self._subscribed.put_nowait(then)

    async def round_trip(self) -> None:
        """Returns once the broker has answered, so all that it sent before has been received."""
        while True:
            await self._is_up.wait()
            try:
                if self._connection is not None:
                    await self._connection.subscribe(self._topics[0], timeout=_LONGEST_RETRY_S)
                    return
            except MqttError:
                await asyncio.sleep(_FIRST_RETRY_S)

    async def serve(self, listener: Listener) -> NoReturn:
        """Keep the link up until cancelled. Raises whatever `listener` raises."""
        await race(self._reconnect(listener), self._crash)
        raise AssertionError("neither can return")

    async def _reconnect(self, listener: Listener) -> NoReturn:
        def receive(topic: str, payload: bytes, retained: bool) -> None:
            try:
                if retained:
                    raise BadMessageError("it was left on the broker, not sent in this run")
                listener.receive(*decode(self.run, topic, payload))
            except BadMessageError as error:
                self.rejections.add(f"{quoted(topic, 120)}: {error}")
            except Exception as error:  # paho would take it for a broken connection
                if not self._crash.done():
                    self._crash.set_exception(error)

        client_id = username_of(self.run, self.identity)
        delay_s = _FIRST_RETRY_S
        while True:
            began = time.monotonic()
            try:
                async with Connection(self.endpoint, client_id, receive) as connection:
                    await race(self._use(connection, listener), connection.wait_until_lost())
            except MqttError as error:
                self._note_down(str(error), listener)
            if time.monotonic() - began > _LONGEST_RETRY_S:
                delay_s = _FIRST_RETRY_S
            await asyncio.sleep(delay_s * random.uniform(0.5, 1))  # so that a crowd spreads out
            delay_s = min(2 * delay_s, _LONGEST_RETRY_S)

    async def _use(self, connection: Connection, listener: Listener) -> NoReturn:
        self._connection = connection
        await self._subscribe(connection)
        log.info("connected to %s", self.endpoint.url)
        self._is_up.set()
        listener.link_changed(True)
        while True:
            then = await self._subscribed.get()
            await self._subscribe(connection)
            then()

    async def _subscribe(self, connection: Connection) -> None:
        topics = self._topics
        codes = await connection.subscribe([(topic, 0) for topic in topics])
        for topic, code in zip(topics, codes, strict=False):
            if code == _REFUSED_SUBSCRIPTION:
                raise RunError(f"the broker at {self.endpoint.url} forbids the topic {topic}.")

    def _note_down(self, trouble: str, listener: Listener) -> None:
        self._connection = None
        if self.is_up or trouble != self.trouble:
            log.warning("no link to %s: %s", self.endpoint.url, trouble)
        self.trouble = trouble
        if self.is_up:
            self._is_up.clear()
            listener.link_changed(False)
