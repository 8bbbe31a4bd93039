"""The keys that connect the service to its surroundings."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, field_validator, model_validator

from daemon.config.plant import PlantConfig
from daemon.config.section import Section
from daemon.config.sources import Source
from daemon.errors import InputError
from daemon.fields import Count, Name, Number, word


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) < 65_536):
        raise ValueError(f"must be host:port, such as 127.0.0.1:8080, not {address!r}")
    return host.strip("[]"), int(port)


def _address(address: str) -> str:
    split_address(address)
    return address


def find_credential(file: Path) -> Path:
    """A relative file is sought among systemd's credentials first."""
    credential = Path(os.environ.get("CREDENTIALS_DIRECTORY", ""), file)
    return credential if os.access(credential, os.F_OK) else file


def read_secret(key: str, inline: SecretStr | None, file: Path | None) -> str | None:
    """A secret given inline or in a file."""
    if file is None:
        return inline.get_secret_value() if inline else None
    try:
        secret = find_credential(file).read_text(encoding="utf-8-sig").strip("\r\n")
    except OSError as error:
        raise InputError(f"{key}: cannot read {file}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{key}: {file} is not UTF-8 text") from None
    if not secret:
        raise InputError(f"{key}: {file} is empty")
    return secret


class Mqtt(Section):
    url: Annotated[str | None, Field(repr=False)] = None
    """`mqtt://host:port` or `mqtts://host:port`. If absent, the service runs its own broker."""
    prefix: Name = "reheat"
    """The first levels of every topic. It also names this area in the database."""
    embedded_listen: Annotated[str, AfterValidator(_address)] = "127.0.0.1:1883"
    """Where the embedded broker listens."""
    protocol: Annotated[Literal["3.1.1", "5"], BeforeValidator(lambda value: str(value).removesuffix(".0"))] = "3.1.1"
    """MQTT version."""
    client_id: Name | None = None
    """Names the persistent session; made from the prefix if absent."""
    keepalive_s: Annotated[Count, Field(ge=1, le=65_535)] = 15
    """MQTT keep-alive."""
    username: Name | None = None
    """User name at the broker."""
    password: SecretStr | None = None
    """Its password. Prefer `password_file`."""
    password_file: Path | None = None
    """A file or systemd credential that holds the password."""
    ca_file: Path | None = None
    """The authority that signed the broker's certificate; the system's if absent."""
    cert_file: Path | None = None
    """Client certificate."""
    key_file: Path | None = None
    """Its key."""

    @field_validator("url")
    @classmethod
    def _broker_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        try:
            parts = urlsplit(url)
            if parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0:
                return url
        except ValueError:
            pass
        raise ValueError("must look like mqtt://host:1883 or mqtts://host:8883")

    @field_validator("prefix")
    @classmethod
    def _topic_path(cls, prefix: str) -> str:
        prefix = prefix.rstrip("/")
        if not prefix or prefix.startswith("$") or set(prefix) & set("+#"):
            raise ValueError("must be a topic path without + or #, and not start with $")
        return prefix

    @field_validator("embedded_listen")
    @classmethod
    def _fixed_port(cls, listen: str) -> str:
        if split_address(listen)[1] == 0:
            raise ValueError("needs a port other than 0, so that publishers can find it")
        return listen

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """A setting that protects the connection must never be silently ignored."""
        url = urlsplit(self.url or "")
        has_password = self.password or self.password_file
        if (self.ca_file or self.cert_file or self.key_file) and url.scheme != "mqtts":
            raise ValueError("ca_file, cert_file and key_file need a url that starts with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.url is None and (self.username or has_password or self.protocol == "5"):
            raise ValueError("the embedded broker has no passwords and no MQTT 5; set url to use another broker")
        if self.url is None and set(self.client_id or "") & set("/+#$"):
            raise ValueError("the embedded broker refuses /, +, # and $ in client_id")
        if has_password and not (self.username or url.username):
            raise ValueError("a password needs a username")
        return self


class Storage(Section):
    url: Annotated[str, Field(repr=False)] = "sqlite:///reheatd.db"
    """`sqlite:///file` or `postgresql://user@host/database`."""
    password_file: Path | None = None
    """A file or systemd credential that holds the PostgreSQL password."""
    journal_days: Annotated[Number, Field(gt=0, le=36_500)] = 90
    """How long events and orders are kept."""
    plan_days: Annotated[Number, Field(gt=0, le=36_500)] = 7
    """How long whole plans are kept."""
    lease_s: Annotated[Number, Field(ge=2, le=3600)] = 10
    """How long PostgreSQL waits for a frozen leader before a standby may take over."""

    @field_validator("url")
    @classmethod
    def _database_url(cls, url: str) -> str:
        if url.partition("://")[0].partition("+")[0] not in ("sqlite", "postgresql", "postgres") or "://" not in url:
            raise ValueError("must look like sqlite:///reheatd.db or postgresql://user@host/database")
        return url

    def full_url(self) -> str:
        """The URL with the password from `password_file`. Never log it."""
        from sqlalchemy import make_url

        password = read_secret("storage.password_file", None, self.password_file)
        return make_url(self.url).set(password=password).render_as_string(hide_password=False) if password else self.url


class Http(Section):
    listen: str = "127.0.0.1:8080"
    """Where the board listens, or `off`."""
    token: SecretStr | None = None
    """Lets the crew report and change things on the board. Without a token the board is read-only."""
    token_file: Path | None = None
    """A file or systemd credential that holds the token."""

    @field_validator("listen")
    @classmethod
    def _address_or_off(cls, listen: str) -> str:
        return "off" if word(listen) == "off" else _address(listen)


class Log(Section):
    level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(word)] = "info"
    """Least level logged."""
    format: Annotated[Literal["text", "json"], BeforeValidator(word)] = "text"
    """Form of the lines on standard error."""


class Config(PlantConfig):
    mqtt: Mqtt = Mqtt()
    storage: Storage = Storage()
    http: Http = Http()
    log: Log = Log()
    sources: tuple[Source, ...] = ()
