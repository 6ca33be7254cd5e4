"""One MQTT connection: aiomqtt, with its cost per message taken out.

aiomqtt spends a task, a timeout and two selector changes on each message, which is most of a
round. Here it still connects, subscribes and keeps alive, while messages take a short cut through
paho's callbacks. This is the only module that touches aiomqtt's private names.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable
from typing import Any

import aiomqtt
import paho.mqtt.client as paho
from aiomqtt.exceptions import MqttConnectError

from msrlab.errors import InputError
from msrlab.wire.endpoint import Endpoint

KEEPALIVE_S = 10
CONNECT_TIMEOUT_S = 5

_REFUSED_CREDENTIALS = (134, 135)
_SILENT = logging.Logger("mqtt", logging.CRITICAL)  # the link logs what matters, at a bounded rate

Receiver = Callable[[str, bytes, bool], None]
"""Takes a topic, a payload and whether it was retained."""


class Connection(aiomqtt.Client):
    def __init__(self, endpoint: Endpoint, client_id: str, receive: Receiver) -> None:
        self.username = endpoint.username or (client_id if endpoint.password else None)
        super().__init__(
            endpoint.host,
            endpoint.port,
            username=self.username,
            password=endpoint.password,
            identifier=client_id,
            clean_session=True,
            keepalive=KEEPALIVE_S,
            timeout=CONNECT_TIMEOUT_S,
            logger=_SILENT,
            tls_context=endpoint.tls.context() if endpoint.tls else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._endpoint = endpoint
        self._receive = receive
        self._is_waiting_to_write = False

    async def __aenter__(self) -> "Connection":
        try:
            await super().__aenter__()
        except BaseException as error:
            self._close_socket()
            self._raise_if_hopeless(error)
            raise
        self._client.disable_logger()
        self._client.on_publish = None
        self._client.on_socket_register_write = self._write_soon
        self._client.on_socket_unregister_write = self._stop_waiting_to_write
        return self

    async def __aexit__(self, *_: object) -> None:
        # We use no wills, so a goodbye would only give a frozen broker the chance to hold us up.
        self._close_socket()

    def post(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0, without waiting."""
        self._client.publish(topic, payload)

    async def wait_until_lost(self) -> None:
        try:
            await asyncio.shield(self._disconnected)
        except Exception as error:
            raise aiomqtt.MqttError(str(error)) from None
        raise aiomqtt.MqttError("disconnected")

    def _on_message(self, client: paho.Client, userdata: Any, message: paho.MQTTMessage) -> None:
        self._receive(message.topic, bytes(message.payload), message.retain)

    def _write_soon(self, _client: paho.Client, _userdata: Any, _link: Any) -> None:
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        self._client.loop_write()
        link = self._client.socket()
        if link is not None and self._client.want_write() and not self._is_waiting_to_write:
            self._is_waiting_to_write = True
            self._loop.add_writer(link, self._client.loop_write)

    def _stop_waiting_to_write(self, _client: paho.Client, _userdata: Any, link: Any) -> None:
        if self._is_waiting_to_write:
            self._is_waiting_to_write = False
            self._loop.remove_writer(link)

    def _close_socket(self) -> None:
        self._client._sock_close()
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # or asyncio logs that nobody looked

    def _raise_if_hopeless(self, error: BaseException) -> None:
        """Trying again mends an outage, but not a wrong password or certificate."""
        broker = f"the broker at {self._endpoint.url}"
        if isinstance(error, MqttConnectError) and error.rc in _REFUSED_CREDENTIALS:
            who = f"the user {self.username!r}" if self.username else "an anonymous client"
            raise InputError(f"{broker} refused {who}. Check the username and password.") from None
        if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
            raise InputError(
                f"the certificate of {broker} is not trusted: {cause.verify_message}. "
                "Check the host name, and name the right authority with --ca-file."
            ) from None
