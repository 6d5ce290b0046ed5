"""Run the web server until it is told to stop."""

import asyncio
import logging
import signal
import threading
import webbrowser
from typing import Any

import panel as pn
from cryptography.fernet import Fernet
from panel.auth import BasicLoginHandler
from panel.io.server import get_server
from tornado.ioloop import IOLoop
from tornado.web import RequestHandler

from swathlens.errors import InputError
from swathlens.server.access import Access
from swathlens.server.site import Site

log = logging.getLogger(__name__)


class Health(RequestHandler):
    """Open to all, so it says nothing of the data."""

    def initialize(self, site: Site) -> None:
        self._site = site

    def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.write({"status": "ok" if self._site.engine.catalogue.contents.revision else "indexing"})

    def head(self) -> None:
        pass


class PasswordLogin(BasicLoginHandler):
    """Panel's, but a mistyped password does not lose the link that was asked for, or the path prefix."""

    def prepare(self) -> None:
        if "next" not in self.request.arguments:
            home = f"{self.application.prefix}/"
            retrying = "error" in self.request.arguments
            self.request.arguments["next"] = [(self.get_cookie("next_url", home) if retrying else home).encode()]

    def set_current_user(self, user: str) -> None:
        log.info("%r signed in from %s", user, self.request.remote_ip)
        super().set_current_user(user)


def run(site: Site, access: Access, port: int, open_browser: bool) -> None:
    options = access.panel_options(port)
    asyncio.run(_serve(site, access, port, open_browser, options))
    site.engine.runner.close()
    log.info("Stopped")


async def _serve(site: Site, access: Access, port: int, open_browser: bool, options: dict[str, Any]) -> None:
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()

    def stop_on_signals() -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopping.set))

    stop_on_signals()
    log.info("Warming up")
    warming = threading.Thread(target=site.warm_up, daemon=True)
    warming.start()
    while warming.is_alive():
        await asyncio.sleep(0.05)
        if stopping.is_set():
            return
    if key := options.pop("oauth_encryption_key", None):
        pn.config.oauth_encryption_key = key
        pn.state.encryption = Fernet(key)
    try:
        server = get_server(
            {"/": site.page},
            port,
            access.address,
            access.allowed_origins(port),
            IOLoop.current(),
            title="SwathLens",
            location=False,
            prefix=access.prefix,
            use_xheaders=bool(access.public_url),
            extra_patterns=[
                ("/health", Health, {"site": site}),
                *([("/login", PasswordLogin)] if access.password_file else []),
            ],
            check_unused_sessions_milliseconds=2_000,
            unused_session_lifetime_milliseconds=15_000,
            **options,
        )
    except OSError as error:
        raise InputError(f"cannot listen on {access.address} port {port}: {error.strerror or error}") from error
    stop_on_signals()  # Panel has just taken SIGINT for itself
    server.start()
    later = threading.Timer(10, site.finish_warming)  # once the first visitor has the page
    later.daemon = True
    later.start()
    host = "localhost" if access.address in ("", "0.0.0.0", "::", "::1", "127.0.0.1") else access.address
    url = access.public_url or f"http://{host}:{server.port}/"
    print(f"SwathLens is at {url}", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
    await stopping.wait()
    log.info("Stopping")
    server.unlisten()
    site.close()
