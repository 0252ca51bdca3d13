"""`hccr serve`."""

import argparse
import json
import logging

import numpy as np

from hccr_jax.commands.models import load_recognizer
from hccr_jax.web.server import create_server


def run(arguments: argparse.Namespace) -> None:
    recognizer = load_recognizer(arguments)
    server, url = create_server(recognizer, arguments.host, arguments.port)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # It warns whenever a request has to wait.
    first_calls = {"ink": [[[0, 0], [1, 1]]], "images": np.eye(16)}
    recognizer.recognize_batch([first_calls[kind] for kind in recognizer.kinds if kind in first_calls])  # Compiles.
    print(json.dumps({"url": url}) if arguments.json else f"Write at {url} (Ctrl-C stops it)", flush=True)
    server.run()
