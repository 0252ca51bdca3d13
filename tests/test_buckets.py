"""A workdir in a bucket, through gcsfs and a mock of Cloud Storage on loopback."""

import json
import re
import socket
import threading
import types
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

import orbax.checkpoint as ocp
import pytest
from etils import epath
from etils.epath import backend
from helpers import TINY, contents, flags, unfinished_copy

from hccr_jax.training import checkpoints, retries

TRAIN = ("train", "--config=dropsample:B", "--workdir=gs://bucket/run", *flags(TINY))


class Storage(BaseHTTPRequestHandler):
    """Lists, reads and uploads the files under `server.root`. What matches `server.failing` gets `server.code`."""

    def do_GET(self):
        url, root = urlsplit(self.path), self.server.root
        query = {key: values[0] for key, values in parse_qs(url.query).items()}
        name = unquote(url.path.partition("/o/")[2])
        if re.search(self.server.failing, unquote(self.path)):
            self.server.failures += 1
            self.answer({"error": {"code": self.server.code, "message": "Try later"}}, self.server.code)
        elif url.path.endswith("/o"):
            prefix = query.get("prefix", "")
            names = [name for path in contents(root) if (name := path.relative_to(root).as_posix()).startswith(prefix)]
            nested = {name for name in names if "delimiter" in query and "/" in name[len(prefix) :]}
            folders = {name[: name.index("/", len(prefix)) + 1] for name in nested}
            self.answer({"items": [self.entry(name) for name in names if name not in nested], "prefixes": [*folders]})
        elif name and not (root / name).is_file():
            self.answer({}, 404)
        else:
            self.answer((root / name).read_bytes() if query.get("alt") == "media" else self.entry(name))

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if "uploadType=resumable" in self.path:
            self.answer({}, location=f"http://127.0.0.1:{self.server.server_port}/to/{json.loads(body)['name']}")
            return
        path = self.server.root / (name := urlsplit(self.path).path.removeprefix("/to/"))
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(body)
        self.answer(self.entry(name))

    def entry(self, name):
        return {"name": name, "bucket": "bucket", "size": str((self.server.root / name).stat().st_size)}

    def answer(self, content, code=200, location=""):
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(code)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Location", location)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def bucket(trained, tmp_path, monkeypatch):
    """It holds a run that has only its final test left. Nothing may connect to anything but the mock."""
    monkeypatch.setenv("GCSFS_NO_TELEMETRY", "1")  # Even without credentials, it would ask a metadata server.
    monkeypatch.setenv("EPATH_USE_TF", "0")
    from gcsfs import core, retry

    server = ThreadingHTTPServer(("127.0.0.1", 0), Storage)
    server.root, server.failing, server.code, server.failures = tmp_path / "bucket", "^$", 503, 0
    server.handle_error = lambda *_: None  # gcsfs hangs up on the requests that it no longer needs.
    unfinished_copy(trained, server.root / "run")
    connect, restore = socket.socket.connect, ocp.PyTreeCheckpointHandler.restore

    def connect_to_mock(self, address):
        assert address == server.server_address
        return connect(self, address)

    def restore_from_folder(self, path):
        return restore(self, epath.Path(str(path).replace("gs://bucket", str(server.root))))

    async def no_pause(_):
        pass

    monkeypatch.setattr(socket.socket, "connect", connect_to_mock)
    # TensorStore, which reads and writes the arrays, has a client of its own that would look for credentials.
    monkeypatch.setattr(ocp.PyTreeCheckpointHandler, "restore", restore_from_folder)
    monkeypatch.setattr(checkpoints, "_write", lambda *_: pytest.fail("a checkpoint was lost"))
    monkeypatch.setattr(retry, "asyncio", types.SimpleNamespace(**vars(retry.asyncio) | {"sleep": no_pause}))
    monkeypatch.setattr(retries, "PAUSES", (0,))
    client = core.GCSFileSystem("test", token="anon", endpoint_url=f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(type(backend.fsspec_backend), "_get_filesystem", lambda self, name: client)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize(
    ("code", "failing"),
    [
        (503, "120/progress"),
        (429, "120/progress/metadata.*alt=media"),
        (401, "120/progress"),
        (403, "120/progress"),
        (503, "prefix=run/checkpoints"),
        (503, "config.json"),
    ],
)
def test_a_failing_bucket_stops_the_run_and_moves_nothing(bucket, trained, hccr, caplog, code, failing):
    before, bucket.code, bucket.failing = contents(bucket.root), code, failing
    status, _, error = hccr(*TRAIN)
    assert (status, error.count("error:"), "damaged" in error, bucket.failures > 0) == (1, 1, False, True)
    assert contents(bucket.root) == before
    assert "Traceback" not in error + caplog.text

    bucket.failing = "^$"
    status, (summary,), error = hccr(*TRAIN, "--json")
    assert (status, "Resuming from step 120" in error) == (0, True)
    assert summary["top1"] == json.loads(Path(trained, "summary.json").read_bytes())["top1"]
