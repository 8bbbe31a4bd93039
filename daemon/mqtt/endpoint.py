"""Where the broker is, and how to prove who we are."""

import hashlib
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn, Self
from urllib.parse import unquote, urlsplit

from daemon.config.service import Mqtt, find_credential, read_secret, split_address
from daemon.errors import InputError

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True, slots=True)
class Endpoint:
    host: str
    port: int
    keepalive_s: int
    version_5: bool
    tls: ssl.SSLContext | None
    username: str | None
    password: str | None = field(repr=False)

    @classmethod
    def of(cls, settings: Mqtt) -> Self:
        """Reads the password and certificates now, and raises InputError if one is unusable."""
        if settings.url is None:
            host, port = split_address(settings.embedded_listen)
            return cls(_LOOPBACK_OF.get(host, host), port, settings.keepalive_s, False, None, None, None)
        url = urlsplit(settings.url)
        password = read_secret("mqtt.password_file", settings.password, settings.password_file)
        return cls(
            host=url.hostname or "",
            port=url.port or (8883 if url.scheme == "mqtts" else 1883),
            keepalive_s=settings.keepalive_s,
            version_5=settings.protocol == "5",
            tls=_tls_context(settings) if url.scheme == "mqtts" else None,
            username=settings.username or unquote(url.username or "") or None,
            password=password or unquote(url.password or "") or None,
        )

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def session_id(settings: Mqtt) -> str:
    """The service's client id. The broker keeps the session under it, so the rule must never change."""
    if settings.client_id:
        return settings.client_id
    plain = re.sub(r"[^A-Za-z0-9_-]", "-", settings.prefix)
    if plain == settings.prefix:
        return f"reheatd-{plain}"
    # The embedded broker refuses / in an id, and the digest keeps a/b apart from a-b.
    return f"reheatd-{plain}-{hashlib.sha256(settings.prefix.encode()).hexdigest()[:8]}"


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    ca_file = _readable("mqtt.ca_file", settings.ca_file)
    cert_file, key_file = _readable("mqtt.cert_file", settings.cert_file), _readable("mqtt.key_file", settings.key_file)
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"mqtt.ca_file: {ca_file} holds no certificate in PEM form") from None
    context.minimum_version = ssl.TLSVersion.TLSv1_2

    def refuse_passphrase() -> NoReturn:  # OpenSSL would ask on the terminal
        raise InputError(f"mqtt.key_file: {key_file or cert_file} has a passphrase; use a key without one")

    if cert_file:
        try:
            context.load_cert_chain(cert_file, key_file, refuse_passphrase)
        except ssl.SSLError:
            raise InputError("mqtt.cert_file and mqtt.key_file must be a certificate and its key, as PEM") from None
    return context


def _readable(key: str, file: Path | None) -> Path | None:
    if file is None:
        return None
    path = find_credential(file)
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{key}: cannot read {file}: {error.strerror}") from None
    return path
