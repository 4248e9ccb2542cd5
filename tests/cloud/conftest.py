"""An S3 server on loopback, behind a gate that counts requests and can spoil them."""

import logging
import os
import threading

import pytest

KEY, SECRET = "dummy-key-id", "dummy-secret-key"


class Gate:
    """`fault` takes a request, and returns "refuse", "drop", or None to let it pass."""

    def __init__(self, application):
        self._application, self.requests, self.fault = application, [], None

    def __call__(self, environ, start_response):
        request = environ["REQUEST_METHOD"], environ["PATH_INFO"], environ["QUERY_STRING"]
        self.requests.append(request)
        fault = self.fault and self.fault(*request)
        if fault == "refuse":
            environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
            start_response("403 Forbidden", [("Content-Type", "application/xml")])
            yield f"<Error><Code>AccessDenied</Code><Message>{KEY}</Message></Error>".encode()
            return
        body = b"".join(self._application(environ, start_response))
        yield body[: len(body) // 2] if fault == "drop" else body

    def downloads(self):
        return [path for method, path, query in self.requests if method == "GET" and not query]


@pytest.fixture(scope="session")
def server():
    moto = pytest.importorskip("moto.server", reason="moto is not installed; `make test` does it")
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    gate = Gate(moto.create_backend_app("s3"))
    listening = make_server("127.0.0.1", 0, gate, threaded=True)
    gate.url = f"http://127.0.0.1:{listening.port}"
    threading.Thread(target=listening.serve_forever, daemon=True).start()
    yield gate
    listening.shutdown()


@pytest.fixture
def s3(server, monkeypatch):
    """The gate, with an empty bucket called `radar`, and `put` and `get` to reach it directly."""
    import fsspec
    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.s3.models import s3_backends

    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {
        "ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET, "ENDPOINT_URL": server.url,
        "DEFAULT_REGION": "us-east-1", "EC2_METADATA_DISABLED": "true",
        "CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull,
    }  # fmt: skip
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    fsspec.get_filesystem_class("s3").clear_instance_cache()
    backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
    bucket = backend.buckets.get("radar") or backend.create_bucket("radar", "us-east-1")
    bucket.keys.clear()
    server.put = lambda key, content: backend.put_object("radar", key, content)
    server.keys, server.fault = bucket.keys, None
    server.requests.clear()
    return server
