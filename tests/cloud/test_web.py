"""Web addresses, on servers of our own on loopback."""

import http.server
import threading
from contextlib import suppress
from pathlib import Path

import pytest
import synthetic

import radconv
from radconv.storage.files import connections, urls

pytest.importorskip("aiohttp")


@pytest.fixture
def serve(monkeypatch):
    """Starts a server. `answer` gives a status, headers and a body for a request's method."""
    monkeypatch.setattr(connections, "_PAUSES", (0.01,))
    servers = []

    def start(answer):
        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                server.requests.append((self.command, self.path, self.headers))
                status, headers, body = answer(self.command)
                with suppress(OSError):
                    self.send_response(status)
                    for header in ({"Content-Length": len(body)} | headers).items():
                        self.send_header(*header)
                    self.end_headers()
                    self.wfile.write(body if self.command == "GET" else b"")

            do_HEAD = do_GET

            def log_message(self, *_):
                pass

        servers.append(server := http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        server.url, server.requests = f"http://127.0.0.1:{server.server_port}", []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def scan(seed=0):
    return Path(synthetic.odim("made.h5", [0.5], seed=seed)).read_bytes()


def always(body):
    return lambda method: (200, {}, body)


def migrate(server, **keywords):
    return radconv.migrate(f"{server.url}/a.h5", "out", jobs=1, **keywords).counts


@pytest.mark.parametrize(
    ("given", "sent"),
    [("/12%3A00%2Ca.h5?Key=a%2Fb::c&Sign=x%2B",) * 2, ("/a b/é.h5#part", "/a%20b/%C3%A9.h5")],
)
def test_an_address_is_sent_as_given(serve, given, sent):
    server = serve(always(scan()))
    radconv.read(server.url + given)
    assert [path for _, path, _ in server.requests] == [sent]


def test_the_proxy_variables_count(serve, monkeypatch):
    direct, proxy = serve(lambda _: (403, {}, b"")), serve(always(scan()))
    monkeypatch.setenv("http_proxy", proxy.url)
    radconv.read(f"{direct.url}/a.h5")
    assert not direct.requests
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with pytest.raises(radconv.InputError, match="access is refused"):
        radconv.read(f"{direct.url}/a.h5")


def test_an_option_reaches_only_the_protocol_that_knows_it(serve, s3):
    server = serve(always(scan()))
    options = {
        "headers": {"X-Token": "7"},
        "client_kwargs": {"endpoint_url": s3.url},
        "anon": False,
    }
    radconv.convert(f"{server.url}/a.h5", "s3://radar/a.nc", storage_options=options)
    assert server.requests[0][2]["X-Token"] == "7" and list(s3.keys) == ["a.nc"]


def test_last_modified_tells_a_change(serve):
    state = {"day": 1, "body": scan()}
    stamp = "0{day} Jun 2024 12:00:00 GMT"
    server = serve(lambda _: (200, {"Last-Modified": stamp.format(**state)}, state["body"]))
    assert [migrate(server), migrate(server)] == [{"converted": 1}, {"unchanged": 1}]
    state |= {"day": 2, "body": state["body"].replace(b"120000", b"120001")}
    assert migrate(server) == {"converted": 1}


def test_a_source_without_validators_is_fetched_in_every_run(serve):
    bodies = [scan()]
    server = serve(lambda _: (200, {}, bodies[-1]))
    assert [migrate(server), migrate(server)] == [{"converted": 1}, {"recognised": 1}]
    bodies.append(bodies[0].replace(b"120000", b"120001"))
    assert migrate(server) == {"converted": 1}


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["stall", "busy", "short"])
def test_a_fault_of_the_network_is_not_held_against_the_file(serve, fault):
    body, is_well = scan(), threading.Event()

    def answer(method):
        if method == "HEAD" or is_well.wait(30 if fault == "stall" else 0):
            return 200, {"ETag": "1"}, body
        return (
            (503, {}, b"") if fault == "busy" else (200, {"Content-Length": len(body)}, body[:99])
        )

    server = serve(answer)
    assert [migrate(server, timeout=1) for _ in range(2)] == [{"failed": 1}] * 2
    is_well.set()
    assert migrate(server) == {"converted": 1}


def test_a_silent_server_does_not_hang_a_listing(serve, monkeypatch):
    monkeypatch.setattr(connections, "_SILENCE", 0.1)
    is_over = threading.Event()
    assert migrate(serve(lambda _: (is_over.wait(60) and 200, {}, b""))) == {"failed": 1}
    is_over.set()


def test_a_store_on_a_web_server_is_named(serve, refused):
    assert "a Zarr store cannot be read from a web server" in refused(
        "info", f"{serve(None).url}/x.zarr"
    )


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://me:hush@host/a.h5?Signature=hush#hush", "https://host/a.h5"),
        ("https://me:a/hush@host:8080/a.h5", "https://host:8080/a.h5"),
        ("s3://KEY:a/b+hush@radar/a.h5?X-Amz-Signature=hush", "s3://radar/a.h5"),
        ("simplecache::https://host/a.h5?hush", "simplecache::https://host/a.h5"),
        ("zip://a.h5::s3://KEY:hush@radar/b.zip", "zip://radar/b.zip"),
        ("s3://radar/me@home/12:00@x/why?.h5",) * 2,
        ("http://[::1]:8080/me@home",) * 2,
        ("http://host:8080/me@home",) * 2,
    ],
)
def test_no_form_of_url_is_shown_with_a_secret(url, shown):
    assert urls.public(url) == shown


@pytest.mark.parametrize("command", ["info", "status", "audit", "prune", "restore", "list"])
def test_no_command_shows_one(cli, serve, command):
    url = f"simplecache::{serve(None).url}/a.h5?Signature=hush"
    Path("list").write_text(url)
    words = {
        "restore": ["restore", url, "back"],
        "list": ["migrate", "--files-from", "list", "out"],
    }
    assert "hush" not in cli(*words.get(command, [command, url]), "-vv", code=1).output
