"""`hccr serve`."""

import argparse
import json
import logging

import numpy as np

from hccr_jax.commands.models import load_recognizer
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.formats.options import ReadOptions
from hccr_jax.web.app import feature_maps
from hccr_jax.web.server import create_server


def run(arguments: argparse.Namespace) -> None:
    recognizer = load_recognizer(arguments)
    server, url = create_server(recognizer, arguments.host, arguments.port)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # It warns whenever a request has to wait.
    as_it_is = ReadOptions(find_character=False)
    first_calls = {"ink": dataset_of([[[[0, 0], [1, 1]]]]), "images": dataset_of([np.eye(16)], as_it_is)}
    for kind in first_calls.keys() & recognizer.kinds:  # These compile, so that no visitor waits for it.
        list(recognizer.candidates(first_calls[kind]))
        feature_maps(recognizer, first_calls[kind])
    print(json.dumps({"url": url}) if arguments.json else f"Write at {url} (Ctrl-C stops it)", flush=True)
    server.run()
