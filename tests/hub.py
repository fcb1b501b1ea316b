"""A server on this machine that stands in for Hugging Face."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

ADDRESS = "/facebook/dinov2-small/resolve/main/model.safetensors"


class Handler(BaseHTTPRequestHandler):
    """As on the hub, the file's address redirects to where it is stored."""

    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        if self.path == ADDRESS:
            self.send_response(302)
            self.send_header("Location", "/stored")
            self.end_headers()
        elif self.path == "/stored" and server.content is not None:
            self.send_response(200)
            self.send_header("Content-Length", str(len(server.content)))
            self.end_headers()
            with suppress(ConnectionError):  # the client has cancelled
                self.wfile.write(server.content[: server.breaks_off])
            server.flowing.wait()
        else:
            self.send_error(404)

    def log_message(self, *_):
        pass


@contextmanager
def serving(content, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.breaks_off, server.requests = content, None, []
        server.flowing = threading.Event()  # clear it, and the server hangs where it breaks off
        server.flowing.set()
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.flowing.set()
            server.shutdown()
