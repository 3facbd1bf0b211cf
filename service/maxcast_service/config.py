"""The server's options, read from flags and the environment."""

from pathlib import Path
from typing import Any

from pydantic import SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from maxcast._base import BadInput
from maxcast._engine import DEFAULTS
from maxcast_service.runtime.options import ServerOptions
from maxcast_service.selectors.rules import NO_RULES, Rules
from maxcast_service.store import store_at
from maxcast_service.store.base import Store


class Config(BaseSettings, ServerOptions):
    model_config = SettingsConfigDict(env_prefix="MAXCAST_", env_ignore_empty=True, frozen=True)

    token: SecretStr | None = None
    read_token: SecretStr | None = None

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: object) -> object:
        """Kubernetes sets MAXCAST_PORT=tcp://… in every pod beside a Service named maxcast."""
        is_link = isinstance(port, str) and port.startswith(("tcp://", "udp://", "sctp://"))
        return cls.model_fields["port"].default if is_link else port

    @field_validator("store", mode="before")
    @classmethod
    def _take_paths(cls, store: object) -> object:
        return str(store) if isinstance(store, Path) else store

    @classmethod
    def from_flags(cls, **flags: Any) -> "Config":
        """Flags that were given win over the environment."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            raise BadInput(f"--{name.replace('_', '-')} (MAXCAST_{name.upper()}): {fault['msg']}.") from None

    def as_environment(self) -> dict[str, str]:
        """These options as environment variables, for worker processes."""
        plain = {
            name: value.get_secret_value() if isinstance(value, SecretStr) else value for name, value in self
        }
        return {f"MAXCAST_{name.upper()}": str(value) for name, value in plain.items() if value is not None}

    def new_store(self) -> Store:
        return store_at(self.store, max_series=self.max_series, replicas=self.redis_replicas)

    def default_retention(self) -> str | int | None:
        text = self.retention
        return DEFAULTS.changed({"retention": int(text) if text and text.isdecimal() else text}).retention

    def read_rules(self) -> Rules:
        return Rules.read(self.rules) if self.rules else NO_RULES

    def tokens(self) -> tuple[str | None, str | None]:
        """The token that may write, and the one that may only read."""
        return _secret(self.token, self.token_file), _secret(self.read_token, self.read_token_file)


def _secret(given: SecretStr | None, file: Path | None) -> str | None:
    if given is not None and file is not None:
        raise BadInput(f"A token is given both directly and in {file}; keep one.")
    if file is None and given is None:
        return None
    try:
        token = given.get_secret_value() if given is not None else Path(str(file)).read_text("utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise BadInput(f"Cannot read the token file {file} ({type(error).__name__}).") from None
    if not token.strip():
        raise BadInput(
            f"The token{f' in {file}' if file else ''} is empty, which would leave the server open."
        )
    return token.strip()


def listed(text: str) -> list[str]:
    return [item.strip().rstrip("/").lower() for item in text.split(",") if item.strip()]
