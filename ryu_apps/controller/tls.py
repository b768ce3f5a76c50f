"""The controller's certificate, which can be renewed while it runs."""

import ssl
from collections.abc import Callable
from typing import Any

from ryu_apps.config import ConfigError
from ryu_apps.controller.config import Tls


def load(files: Tls | None) -> ssl.SSLContext | None:
    if files is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        # Without a password, OpenSSL would stop to ask for one at the terminal.
        context.load_cert_chain(files.certificate, files.key, password="")
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"tls: cannot load {files.certificate} with {files.key}: {error}."
            " Give a PEM certificate and its unencrypted key."
        ) from None
    return context


def following(current: Callable[[], ssl.SSLContext | None]) -> ssl.SSLContext:
    """A context for the listening socket, which hands each new connection to the current one."""

    def hand_over(connection: Any, server_name: str | None, _: object) -> None:
        connection.context = current()

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.sni_callback = hand_over
    return context
