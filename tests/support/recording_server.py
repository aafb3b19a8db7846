"""An HTTP server on loopback that notes what it is sent, and answers as it is told."""

import select
import socket
import ssl
import threading
import time
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

Call = namedtuple("Call", "path headers body time status")


class RecordingServer(ThreadingHTTPServer):
    """`answers[path]` lists (status, headers, body); the last repeats. The default is 200.

    Or else `answer` is given each call, and returns a status, or that and a body.
    """

    def __init__(self, certificate=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http{'s' * bool(certificate)}://127.0.0.1:{self.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.calls, self.answers, self.answer = [], {}, None
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def to(self, path):
        return [call for call in self.calls if call.path == path]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        answers = self.server.answers.get(self.path, [(200, {}, b"")])
        status, headers, reply = answers.pop(0) if len(answers) > 1 else answers[0]
        call = Call(self.path, self.headers, body, time.monotonic(), status)
        if self.server.answer:
            given = self.server.answer(call)
            status, reply = given if isinstance(given, tuple) else (given, b"")
        self.server.calls.append(call._replace(status=status))
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(reply)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply)

    do_GET = do_POST

    def do_CONNECT(self):
        """As a proxy, to another port of this machine."""
        self.server.calls.append(Call(self.path, self.headers, b"", time.monotonic(), 200))
        with socket.create_connection(("127.0.0.1", int(self.path.rpartition(":")[2]))) as far:
            self.send_response(200)
            self.end_headers()
            other = {self.connection: far, far: self.connection}
            while data := (source := select.select(list(other), [], [])[0][0]).recv(65536):
                other[source].sendall(data)

    def log_message(self, *_):
        pass
