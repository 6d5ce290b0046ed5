"""An OpenID Connect provider on loopback that signs everyone in as one user."""

import base64
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

CLIENT = {"client_id": "lens", "client_secret": "hush"}


class Provider(BaseHTTPRequestHandler):
    def reply(self, status, body=None, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def do_GET(self):
        url, issuer = urlsplit(self.path), self.server.issuer
        if url.path == "/.well-known/openid-configuration":
            self.reply(
                200,
                {
                    "issuer": issuer,
                    "authorization_endpoint": f"{issuer}/authorize",
                    "token_endpoint": f"{issuer}/token",
                },
            )
        else:
            asked = dict(parse_qsl(url.query))
            self.server.redirect_uri = asked["redirect_uri"]
            self.reply(
                302,
                Location=f"{asked['redirect_uri']}?{urlencode({'code': 'once', 'state': asked['state']})}",
            )

    def do_POST(self):
        sent = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        if not (CLIENT | {"code": "once", "redirect_uri": self.server.redirect_uri}).items() <= sent.items():
            self.reply(401, {"error": "invalid_client"})
            return
        claims = base64.urlsafe_b64encode(json.dumps({"sub": "mei", "iss": self.server.issuer, "aud": "lens"}).encode())
        self.reply(
            200,
            {
                "access_token": "token",
                "expires_in": 3600,
                "id_token": f"e30.{claims.decode().rstrip('=')}.c2ln",
            },
        )

    def log_message(self, *_):
        pass


@contextmanager
def provider():
    with ThreadingHTTPServer(("127.0.0.1", 0), Provider) as server:
        server.issuer = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
