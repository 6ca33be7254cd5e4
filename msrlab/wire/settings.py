"""The flags and `MSRLAB_*` variables that all three services take."""

import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Self

from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict, SettingsError

from msrlab.errors import InputError
from msrlab.wire.endpoint import Certificates, Endpoint, read_password
from msrlab.wire.topics import RUN_ID_PATTERN

PASSWORD_VARIABLE = "MSRLAB_PASSWORD"
"""There is no flag for it, because other users can read a command line."""


class ServiceSettings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="MSRLAB_",
        env_ignore_empty=True,
        cli_kebab_case=True,
        cli_implicit_flags=True,
        cli_hide_none_type=True,
        frozen=True,
    )

    broker: str = Field("mqtt://127.0.0.1:1883", description="An mqtt:// or mqtts:// URL.")
    run: str = Field("default", pattern=RUN_ID_PATTERN, description="The run's id in every topic.")
    username: str | None = Field(None, description="By default RUN.ROLE, as in default.node-3.")
    password_file: Path | None = Field(None, description=f"Or set {PASSWORD_VARIABLE}.")
    ca_file: Path | None = Field(None, description="Trust this authority, not the system's.")
    cert_file: Path | None = Field(None, description="A client certificate.")
    key_file: Path | None = Field(None, description="The client certificate's key.")
    plugin: list[Path] = Field(default_factory=list, description="A plug-in file to load.")

    @classmethod
    def from_command_line(cls, program: str) -> Self:
        try:
            return cls(_cli_parse_args=True, _cli_prog_name=program)
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0])
            flag = f"--{name.replace('_', '-')} (or MSRLAB_{name.upper()})"
            raise InputError(f"{flag}: {problem['msg']}. See {program} --help.") from None
        except SettingsError as error:
            raise InputError(f"{error}. See {program} --help.") from None

    def endpoint(self) -> Endpoint:
        given = Endpoint.parse(
            self.broker, Certificates(self.ca_file, self.cert_file, self.key_file)
        )
        stored = read_password(self.password_file) if self.password_file else None
        return replace(
            given,
            username=self.username or given.username,
            password=stored or given.password or os.environ.get(PASSWORD_VARIABLE),
        )


class FollowerSettings(ServiceSettings):
    """For the services that wait for a coordinator."""

    patience_s: float = Field(120, ge=5, description="Give up after this long with no coordinator.")
    stay: bool = Field(False, description="When the run ends, wait for the next one.")


def log_to_stderr() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
