"""amqtt as a process, for machines with only Python. It checks passwords, but has no ACL.

Run as `python -m msrlab.launch.embedded_broker PORT FOLDER RUN`.
"""

import asyncio
import hmac
import logging
import sys
from dataclasses import dataclass
from pathlib import Path

from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

from msrlab.wire.endpoint import read_password


class PasswordFolder(BaseAuthPlugin):  # type: ignore[misc]
    """amqtt's own password file wants Argon2, which would take seconds for a hundred nodes."""

    @dataclass
    class Config:
        folder: str = ""
        run: str = ""

    async def authenticate(self, *, session: Session) -> bool:
        run, _, label = (session.username or "").partition(".")
        if run != self.config.run or not label.replace("-", "").isalnum() or len(label) > 32:
            return False
        file = Path(self.config.folder, f"{label}.password")
        given = (session.password or "").encode()
        return file.is_file() and hmac.compare_digest(read_password(file).encode(), given)


async def _serve(port: str, folder: str, run: str) -> None:
    # Left to itself amqtt listens on every address, lets anyone in and logs every packet.
    logging.basicConfig(level=logging.ERROR)
    settings = {
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {f"{__name__}.PasswordFolder": {"folder": folder, "run": run}},
    }
    await Broker(settings).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve(*sys.argv[1:]))
