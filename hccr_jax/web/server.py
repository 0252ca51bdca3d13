"""Serves the pad with Waitress."""

import socket

import waitress
from waitress.server import BaseWSGIServer

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.web.app import create_app

_LOOPBACK = ("127.0.0.1", "localhost")


def create_server(recognizer: Recognizer, host: str, port: int) -> tuple[BaseWSGIServer, str]:
    """A server that listens but does not yet answer, and its address. Port 0 is any free one."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise HccrError(f"Cannot listen on {host}, port {port} ({error}). Try another --port.") from error
    # On loopback it answers only to loopback's names, so a web site cannot reach it by pointing its own name there.
    app = create_app(recognizer, _LOOPBACK if host in _LOOPBACK else None)
    # Up to twice the limit the application refuses in JSON. Past that, Waitress does without reading the body.
    server = waitress.create_server(app, sockets=[listener], max_request_body_size=2 * limits.REQUEST_BYTES)
    return server, f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
