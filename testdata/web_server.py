"""A plain web server on loopback, for the tests and the benchmarks.

python testdata/web_server.py FOLDER DELAY: serves the folder, and prints its address. The address
with `/?count` added gives the number of requests and of bytes since it was last asked.
"""

import http.server
import os
import re
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote_to_bytes


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def _answer(self):
        """The status, the headers and the body. Names that start with a dot are hidden."""
        name = os.fsdecode(unquote_to_bytes(self.path.partition("?")[0]))
        if "/." in name or not (path := Path(self.server.folder + name)).is_file():
            return 404, {}, b""
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        if not (asked and self.server.knows_ranges):
            return 200, {}, path.read_bytes()
        with open(path, "rb") as file:
            body = os.pread(file.fileno(), int(asked[2]) + 1 - int(asked[1]), int(asked[1]))
        place = f"bytes {asked[1]}-{int(asked[1]) + len(body) - 1}/{path.stat().st_size}"
        return (206, {"Content-Range": place}, body) if body else (416, {}, b"")

    def do_GET(self):
        if self.path == "/?count":
            status, headers, body = 200, {}, b"%d %d" % self.server.count()
        else:
            time.sleep(self.server.delay)
            status, headers, body = self.server.fault(self) or self._answer()
            self.server.requests.append((self.path, len(body) * (self.command == "GET")))
        with suppress(OSError):
            self.send_response(status)
            for header in ({"Content-Length": len(body)} | headers).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body * (self.command == "GET"))

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


class Server(http.server.ThreadingHTTPServer):
    """`fault` takes a request, and may return an answer in place of the usual one."""

    request_queue_size, block_on_close = 128, False

    def __init__(self, folder, delay=0.0):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.delay, self.knows_ranges = os.path.abspath(folder), delay, True
        self.url, self.requests = f"http://127.0.0.1:{self.server_port}", []
        self.fault = lambda request: None
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def count(self):
        requests, self.requests = self.requests, []
        return len(requests), sum(size for _, size in requests)


if __name__ == "__main__":
    print(Server(sys.argv[1], float(sys.argv[2])).url, flush=True)
    sys.stdin.read()
