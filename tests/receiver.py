"""A web server on 127.0.0.1 that stands in for a webhook or a chat service."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from windfm_lib.clock import utc_now


class Receiver:
    """It gives each of `replies` once, as a status and a body, and `usual_reply` after them."""

    def __init__(self):
        self.bodies, self.paths, self.times = [], [], []
        self.replies, self.usual_reply = [], (200, b"ok")
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                receiver.paths.append(self.path)
                receiver.times.append(utc_now())
                receiver.bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                status, body = receiver.replies.pop(0) if receiver.replies else receiver.usual_reply
                self.send_response(status)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.origin = f"http://127.0.0.1:{self._server.server_port}"
        self.url = f"{self.origin}/hook/s3cr3t"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def told(self, text):
        """The webhook's bodies whose message has this text."""
        return [body for body in self.bodies if text in body["message"]]
