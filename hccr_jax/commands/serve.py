"""`hccr serve`: the pad, served with Waitress."""

import argparse
import json
import logging
import os
import socket

import waitress

from hccr_jax.commands.models import load_recognizer
from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.web.app import create_app, warm_up

_LOOPBACK = ("127.0.0.1", "localhost")


def run(arguments: argparse.Namespace) -> None:
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # Else JAX takes 75% of a GPU's memory.
    recognizer, host, port = load_recognizer(arguments), arguments.host, arguments.port
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise HccrError(f"Cannot listen on {host}, port {port} ({error}). Try another --port.") from error
    # On loopback it answers only to loopback's names, so a web site cannot reach it by pointing its own name there.
    app = create_app(recognizer, _LOOPBACK if host in _LOOPBACK else None)
    warm_up(recognizer)
    url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
    print(json.dumps({"url": url}) if arguments.json else f"Write at {url} (Ctrl-C stops it)", flush=True)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # It warns whenever a request has to wait.
    # Up to twice the limit the application refuses in JSON. Past that, Waitress does without reading the body.
    waitress.create_server(app, sockets=[listener], max_request_body_size=2 * limits.REQUEST_BYTES).run()
