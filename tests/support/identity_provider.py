"""An OpenID Connect provider on loopback. It signs its tokens by hand, so that no code is shared with their checks."""

import base64
import hashlib
import hmac
import json
import secrets
import threading
import time
from contextlib import contextmanager
from functools import cache
from http.server import ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus, urlencode, urlsplit

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from tests.support.scripted_server import Handler

CLIENT_ID = "swellcast"
CLIENT_SECRET = "the+client's/secret%20"
LOGOUT_EVENTS = {"http://schemas.openid.net/event/backchannel-logout": {}}


def encoded(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


@cache
def private_key(name):
    return rsa.generate_private_key(65537, 2048)


class IdentityProvider:
    """`person` is who signs in. `changes` go into each ID token, where None drops a claim."""

    def __init__(self, issuer, redirect_url):
        self.issuer, self.redirect_url = issuer, redirect_url
        self.person = {"sub": "s-1", "preferred_username": "Ann@example.org", "roles": ["trader"], "sites": ["ours"]}
        self.changes, self.metadata, self.user_info, self.signing = {}, {}, {}, {}
        self.key, self.auth_method = "first", "client_secret_basic"
        self.down, self.disabled, self.gives_refresh_tokens, self.replayed = False, False, True, None
        self.codes, self.refresh_tokens, self.issued = {}, set(), []

    @property
    def settings(self):
        client = {"oidc_client_id": CLIENT_ID, "oidc_client_secret": CLIENT_SECRET}
        return {"oidc_issuer": self.issuer, "oidc_redirect_url": self.redirect_url, **client}

    def sign(self, claims, alg="RS256", key=None):
        now = int(time.time())
        claims = {"iss": self.issuer, "aud": CLIENT_ID, "iat": now, "exp": now + 300} | claims
        parts = {"alg": alg, "kid": self.key}, {name: value for name, value in claims.items() if value is not None}
        text = ".".join(encoded(json.dumps(part).encode()) for part in parts)
        signatures = {
            "RS256": private_key(key or self.key).sign(text.encode(), padding.PKCS1v15(), hashes.SHA256()),
            "HS256": hmac.digest(CLIENT_SECRET.encode(), text.encode(), "sha256"),
            "none": b"",
        }
        return f"{text}.{encoded(signatures[alg])}"

    def approve(self, url):
        """Where the browser is sent once the person has logged in."""
        asked = dict(parse_qsl(urlsplit(url).query))
        fixed = {"client_id": CLIENT_ID, "response_type": "code", "code_challenge_method": "S256"}
        assert asked.items() >= (fixed | {"redirect_uri": self.redirect_url}).items()
        assert "openid" in asked["scope"].split()
        self.codes[code := secrets.token_hex()] = asked
        return f"{self.redirect_url}?{urlencode({'code': code, 'state': asked['state'], 'iss': self.issuer})}"

    def document(self, path):
        if path == "/keys":
            modulus = private_key(self.key).public_key().public_numbers().n.to_bytes(256)
            return {"keys": [{"kty": "RSA", "use": "sig", "kid": self.key, "n": encoded(modulus), "e": "AQAB"}]}
        if path == "/userinfo":
            return {"sub": self.person["sub"]} | self.user_info
        ends = {f"{name}_endpoint": f"{self.issuer}/{name}" for name in ("authorization", "token", "userinfo")}
        return {
            "issuer": self.issuer,
            "jwks_uri": f"{self.issuer}/keys",
            "id_token_signing_alg_values_supported": ["RS256", "HS256", "none"],
            "token_endpoint_auth_methods_supported": [self.auth_method],
            **(ends | self.metadata),
        }

    def grant(self, form, authorization):
        login = [form.get("client_id"), form.get("client_secret")]
        if self.auth_method == "client_secret_basic":
            login = list(map(unquote_plus, base64.b64decode(authorization.removeprefix("Basic ")).decode().split(":")))
        if login != [CLIENT_ID, CLIENT_SECRET]:
            return 401, {"error": "invalid_client", "error_description": f"{login} is wrong"}
        asked = self.codes.pop(form.get("code"), {})
        if form["grant_type"] == "refresh_token":
            valid = form["refresh_token"] in self.refresh_tokens
            self.refresh_tokens.discard(form["refresh_token"])
        else:
            challenge = encoded(hashlib.sha256(form["code_verifier"].encode()).digest())
            valid = (asked.get("code_challenge"), asked.get("redirect_uri")) == (challenge, form["redirect_uri"])
        if self.disabled or not valid:
            return 400, {"error": "invalid_grant", "error_description": f"{form} is refused"}
        id_token = self.replayed or self.sign(
            self.person | {"nonce": asked.get("nonce")} | self.changes, **self.signing
        )
        tokens = {"id_token": id_token, "access_token": secrets.token_hex()}
        if self.gives_refresh_tokens:
            tokens["refresh_token"] = secrets.token_hex()
            self.refresh_tokens.add(tokens["refresh_token"])
        self.issued.append(tokens)
        return 200, tokens | {"token_type": "Bearer"}


class _Handler(Handler):
    def do_GET(self):
        if self.server.provider.down:
            self.send(503)
        elif self.path.startswith("/authorization"):
            self.send(200, b"<form method=post><button>Approve</button></form>", {"Content-Type": "text/html"})
        else:
            self.send(200, json.dumps(self.server.provider.document(self.path)).encode())

    def do_POST(self):
        provider, form = self.server.provider, self.rfile.read(int(self.headers["Content-Length"])).decode()
        if provider.down:
            self.send(503)
        elif self.path.startswith("/authorization"):
            self.send(302, headers={"Location": provider.approve(self.path)})
        else:
            status, answer = provider.grant(dict(parse_qsl(form)), self.headers.get("Authorization", ""))
            self.send(status, json.dumps(answer).encode())


@contextmanager
def identity_provider(dashboard, host="127.0.0.1"):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.provider = IdentityProvider(f"http://{host}:{server.server_port}", f"{dashboard}/login/oidc/callback")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.provider
        finally:
            server.shutdown()
