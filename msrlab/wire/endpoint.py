"""Where the broker is, and how to prove who we are to it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from msrlab.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Certificates:
    """TLS files. With no `ca_file`, the system's authorities are trusted."""

    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    def context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(
                f"{self.ca_file}: it is no CA certificate in PEM form: {error.strerror}"
            ) from None
        try:
            if self.cert_file is not None:
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise InputError(
                f"{self.cert_file}: it and its key are no unencrypted PEM pair: {error.strerror}"
            ) from None
        return context


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    tls: Certificates | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str, certificates: Certificates) -> "Endpoint":
        # The URL may hold a password, so no message repeats it.
        complaint = "the broker's URL should look like mqtt://host:1883 or mqtts://host:8883."
        try:
            parts = urlsplit(url)
            port = parts.port or _DEFAULT_PORTS[parts.scheme]
            (parts.hostname or "").encode("idna")
        except (ValueError, KeyError):
            raise InputError(complaint) from None
        if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or parts.path.strip("/"):
            raise InputError(complaint)
        if parts.scheme == "mqtt" and certificates != Certificates():
            raise InputError("certificates need TLS. Start the broker's URL with mqtts://.")
        if certificates.key_file and not certificates.cert_file:
            raise InputError("a key needs its certificate. Add --cert-file.")
        return cls(
            parts.hostname,
            port,
            certificates if parts.scheme == "mqtts" else None,
            unquote(parts.username) if parts.username else None,
            unquote(parts.password) if parts.password else None,
        )

    @property
    def url(self) -> str:
        """Without credentials, so that it can be shown and stored."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def read_password(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig") as file:
            return file.readline(4096).rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: the password file cannot be read: {error}") from None
