"""Authentication behind real nginx, with the shipped configuration, under a path prefix."""

import os
import re
from contextlib import contextmanager
from http.client import HTTPConnection

import pytest

from tests.support.identity import CLIENT, provider
from tests.support.programs import ROOT, debian_program, free_port, running, serving
from tests.support.truth import observations, select


@contextmanager
def behind_nginx(tmp_path, folder, *arguments, **environment):
    nginx = debian_program("nginx", "nginx-light")
    if nginx is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("NGINX IS NOT INSTALLED, so the proxy was not tested")
    front, back = free_port(), free_port()
    temporary = "".join(
        f"{kind}_temp_path {tmp_path};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    shipped = (ROOT / "deploy/nginx.conf").read_text().replace(":5006", f":{back}")
    (tmp_path / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {tmp_path}/pid; error_log stderr; events {{}}\n"
        f"http {{ access_log off; {temporary} server {{ listen 127.0.0.1:{front};\n{shipped} }} }}"
    )
    url = f"http://localhost:{front}/swathlens/"
    with (
        serving(
            tmp_path / "log",
            "serve",
            folder,
            "--public-url",
            url,
            *arguments,
            port=back,
            prefix="/swathlens",
            env=os.environ | environment,
        ),
        running([nginx, "-e", "stderr", "-c", tmp_path / "nginx.conf"], f"{url}health", tmp_path / "log"),
    ):
        yield url, front
    assert "Traceback" not in (tmp_path / "log").read_text("utf-8")


def status_of(port, path, **headers):
    connection = HTTPConnection("localhost", port, timeout=30)
    connection.request(
        "GET",
        f"/swathlens/{path}",
        headers={name.replace("_", "-"): value for name, value in headers.items()},
    )
    return connection.getresponse().status


def websocket_status(port, token, **headers):
    upgrade = {
        "Upgrade": "websocket",
        "Connection": "Upgrade",
        "Sec_WebSocket_Version": "13",
        "Sec_WebSocket_Key": "dGhlIHNhbXBsZSBub25jZQ==",
    }
    return status_of(
        port,
        "ws",
        **upgrade,
        Sec_WebSocket_Protocol=f"bokeh, {token}",
        **{"Origin": f"http://localhost:{port}"} | headers,
    )


def assert_live_and_closed_to_others(tab, url, port, made):
    tab.settle()
    assert tab.page.url.startswith(url)
    tab.tick("Land")
    tab.assert_shows(select(observations(made["tc"], "18V"), ["land"])["value"])
    token = re.search(r'"token":\s*"(.+?)"', tab.page.content())[1]
    cookie = "; ".join(f"{cookie['name']}={cookie['value']}" for cookie in tab.page.context.cookies(url))
    assert [status_of(port, path) for path in ("", "metadata")] == [302, 302]
    assert status_of(port, "autoload.js?bokeh-autoload-element=x") in (302, 403)
    assert websocket_status(port, token) == 403
    assert websocket_status(port, token, Cookie=cookie, Origin="http://localhost:1") == 403
    assert websocket_status(port, token, Cookie=cookie) == 101


def test_a_password_file(new_tab, folder, made, tmp_path):
    (tmp_path / "users.json").write_text('{"mei": "海洋 secret"}', "utf-8")
    with behind_nginx(tmp_path, folder, "--password-file", tmp_path / "users.json") as (url, port):
        tab = new_tab()
        tab.page.goto(f"{url}?variable=18V")
        for password in ("wrong", "海洋 secret"):
            tab.page.get_by_label("User name").fill("mei")
            tab.page.get_by_label("Password").fill(password)
            tab.page.get_by_role("button").click()
            if password == "wrong":
                tab.page.get_by_text("Wrong user name or password").wait_for()
        assert_live_and_closed_to_others(tab, url, port, made)
        tab.page.goto(f"{url}logout")
        tab.page.goto(url)
        assert tab.page.get_by_label("Password").is_visible()


def test_openid_connect(new_tab, folder, made, tmp_path):
    secrets = {f"SWATHLENS_OAUTH_{name.upper()}": value for name, value in CLIENT.items()}
    with (
        provider() as identity,
        behind_nginx(tmp_path, folder, "--oidc-issuer", identity.issuer, **secrets) as (url, port),
    ):
        tab = new_tab()
        tab.page.goto(f"{url}?variable=18V")
        assert_live_and_closed_to_others(tab, url, port, made)
        tab.page.close()
    assert "A visit began ('mei')" in (tmp_path / "log").read_text("utf-8")
