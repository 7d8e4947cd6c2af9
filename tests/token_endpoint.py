"""An OAuth token endpoint on loopback. Its tokens are unsigned, as Kafka's default validator expects."""

import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl


def token(subject, lifetime_s):
    now = time.time()
    parts = ({"alg": "none"}, {"sub": subject, "iat": min(now, now + lifetime_s) - 1, "exp": now + lifetime_s})
    return "".join(base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts)


class TokenEndpoint:
    """While `fault` is an HTTP status, it answers with that. `forms` are the requests that got a token."""

    def __init__(self, client_id, secret, lifetime_s):
        self.forms, self.fault = [], None
        endpoint, expected = self, "Basic " + base64.b64encode(f"{client_id}:{secret}".encode()).decode()

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
                status = endpoint.fault or (200 if self.headers["Authorization"] == expected else 401)
                answer = {"error": "invalid_client"}
                if status == 200:
                    endpoint.forms.append(form)
                    answer = {"access_token": token(client_id, lifetime_s), "expires_in": lifetime_s}
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(answer).encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/token"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
