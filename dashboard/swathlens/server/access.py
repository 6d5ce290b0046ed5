"""Who may connect: where the server listens, and Panel's authentication."""

import base64
import hashlib
import ipaddress
import json
import os
import secrets
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import urlopen

from swathlens.errors import InputError
from swathlens.folders import asset


@dataclass(frozen=True)
class Access:
    address: str = "127.0.0.1"
    public_url: str | None = None  # as browsers see it, behind a proxy
    origins: tuple[str, ...] = ()
    password_file: Path | None = None
    oidc_issuer: str | None = None
    oauth_provider: str | None = None
    waived: bool = False

    def __post_init__(self) -> None:
        methods = [method for method in (self.password_file, self.oidc_issuer, self.oauth_provider) if method]
        if len(methods) > 1:
            raise InputError("choose one of --password-file, --oidc-issuer and --oauth-provider")
        url = urlsplit(self.public_url or "http://localhost")
        if url.scheme not in ("http", "https") or not url.hostname or url.query:
            raise InputError(f"--public-url {self.public_url!r} is not like https://example.org/swathlens/")
        exposed = [host for host in (self.address, url.hostname) if not is_loopback(host)]
        if exposed and not methods and not self.waived:
            raise InputError(
                f"refusing to serve on {exposed[0] or 'every address'} without authentication. Give --password-file, "
                "--oidc-issuer or --oauth-provider, or --allow-unauthenticated to let anyone see the data."
            )

    @property
    def prefix(self) -> str:
        return urlsplit(self.public_url or "").path.rstrip("/")

    def allowed_origins(self, port: int) -> list[str]:
        hosts = ["localhost", "127.0.0.1"]
        if not is_loopback(self.address):
            hosts += [
                socket.gethostname().lower(),
                *([self.address] if self.address not in ("", "0.0.0.0", "::") else []),
            ]
        elif ":" not in self.address:
            hosts.append(self.address)
        public = [urlsplit(self.public_url).netloc.lower()] if self.public_url else []
        return [*(f"{host}:{port}" for host in hosts if ":" not in host), *public, *self.origins]

    def panel_options(self, port: int) -> dict[str, Any]:
        """For `panel.io.server.get_server`. Panel's own login pages load fonts from the internet; ours do not."""
        if not (self.password_file or self.oidc_issuer or self.oauth_provider):
            return {}
        page = str(asset("page/login.html"))
        cookie_secret = _secret("SWATHLENS_COOKIE_SECRET") or secrets.token_urlsafe(32)
        options: dict[str, Any] = {
            "cookie_secret": cookie_secret, "cookie_path": f"{self.prefix}/",
            "login_template": page, "logout_template": page, "oauth_error_template": page,
        }  # fmt: skip
        if self.password_file:
            _check_passwords(self.password_file)
            return options | {"basic_auth": str(self.password_file.resolve())}
        client_id, client_secret = (_required(f"SWATHLENS_OAUTH_{name}") for name in ("CLIENT_ID", "CLIENT_SECRET"))
        base = (self.public_url or f"http://localhost:{port}").rstrip("/")
        return options | {
            "oauth_provider": self.oauth_provider or "generic",
            "oauth_key": client_id,
            "oauth_secret": client_secret,
            "oauth_redirect_uri": f"{base}/login",
            "oauth_extra_params": _discover(self.oidc_issuer) if self.oidc_issuer else {},
            "oauth_encryption_key": base64.urlsafe_b64encode(
                hashlib.sha256(f"tokens {cookie_secret}".encode()).digest()
            ),
        }


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _secret(name: str) -> str:
    """From the variable, or from the file that NAME_FILE names."""
    if path := os.environ.get(f"{name}_FILE"):
        try:
            value = Path(path).read_text("utf-8-sig").strip()
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot read {name}_FILE: {error}") from error
        if not value:
            raise InputError(f"{name}_FILE names an empty file, {path}")
        return value
    return os.environ.get(name, "")


def _required(name: str) -> str:
    if value := _secret(name):
        return value
    raise InputError(f"OAuth needs {name} or {name}_FILE in the environment")


def _check_passwords(path: Path) -> None:
    try:
        users = json.loads(path.read_text("utf-8"))
    except OSError as error:
        raise InputError(f"cannot read the password file {path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"the password file {path} is not UTF-8 JSON: {error}") from error
    if not (
        isinstance(users, dict)
        and users
        and all(name and word and isinstance(word, str) for name, word in users.items())
    ):
        raise InputError(f'the password file {path} must be like {{"name": "password"}}, with nothing empty')


def _discover(issuer: str) -> dict[str, Any]:
    url = urlsplit(issuer)
    if url.scheme != "https" and not (url.scheme == "http" and is_loopback(url.hostname or "")):
        raise InputError(f"--oidc-issuer {issuer!r} must be an https address")
    try:
        with urlopen(f"{issuer.rstrip('/')}/.well-known/openid-configuration", timeout=10) as reply:
            provider = json.load(reply)
        return {
            "AUTHORIZE_URL": provider["authorization_endpoint"],
            "TOKEN_URL": provider["token_endpoint"],
            "USER_URL": provider.get("userinfo_endpoint"),
            "USER_KEY": "sub",  # the one claim that every provider gives
            "scope": ["openid"],
        }
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read the OpenID configuration of {issuer}: {error!r}") from error
