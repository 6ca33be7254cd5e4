"""A Mosquitto of the test's own, and plain paho clients for it."""

import contextlib
import getpass
import queue
import subprocess
from pathlib import Path

import msgpack
import paho.mqtt.client as mqtt

from msrlab.launch.ports import free_port, is_listening
from support.commands import wait_for


@contextlib.contextmanager
def own_broker(settings="allow_anonymous true", port=None):
    port = port or free_port()
    file = Path(f"mosquitto-{port}.conf")
    file.write_text(
        f"listener {port} 127.0.0.1\nset_tcp_nodelay true\nuser {getpass.getuser()}\n{settings}\n"
    )
    with subprocess.Popen(["mosquitto", "-c", file], stderr=subprocess.DEVNULL) as broker:
        try:
            wait_for(lambda: is_listening(port))
            yield port
        finally:
            broker.kill()


class PlainClient:
    def __init__(self, port, username=None, password=None, client_id=""):
        self.messages = []
        self._answers = queue.Queue()
        self.paho = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False
        )
        self.paho.on_connect = self.paho.on_subscribe = lambda *details: self._answers.put(
            details[3]
        )
        self.paho.on_message = lambda _client, _data, message: self.messages.append(message)
        if username:
            self.paho.username_pw_set(username, password)
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        self.is_accepted = not self._answers.get(timeout=30).is_failure

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.paho.disconnect()
        self.paho.loop_stop()

    def subscribe(self, topic):
        """Returns once the broker has answered, so all that it sent before is in `messages`."""
        self.paho.subscribe(topic)
        self._answers.get(timeout=30)

    def publish(self, topic, payload, **options):
        self.paho.publish(topic, payload, qos=1, **options).wait_for_publish(30)

    def decoded(self, kind):
        messages = (
            msgpack.unpackb(each.payload, strict_map_key=False) for each in list(self.messages)
        )
        return [message for message in messages if message["type"] == kind]


def packed(run, sender, kind, round, **fields):
    return msgpack.packb(
        {"v": 1, "run": run, "sender": sender, "type": kind, "round": round, **fields}
    )
