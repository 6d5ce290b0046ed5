import pytest

from swathlens import SwathLensError
from swathlens.server.access import Access


@pytest.mark.parametrize(
    "exposed",
    [{"address": "0.0.0.0"}, {"address": "::"}, {"address": ""}, {"public_url": "https://example.org/x/"}],
)
def test_beyond_loopback_it_needs_authentication_or_a_waiver(tmp_path, exposed):
    with pytest.raises(SwathLensError, match="without authentication"):
        Access(**exposed)
    assert Access(**exposed, waived=True).panel_options(1) == {}
    (tmp_path / "users.json").write_text('{"mei": "secret"}')
    assert "basic_auth" in Access(**exposed, password_file=tmp_path / "users.json").panel_options(1)


@pytest.mark.parametrize("content", [None, "", "mei:secret", "{}", '"secret"', '{"mei": ""}'])
def test_a_bad_password_file_stops_the_server(tmp_path, content):
    if content is not None:
        (tmp_path / "users.json").write_text(content)
    with pytest.raises(SwathLensError, match="password file"):
        Access(password_file=tmp_path / "users.json").panel_options(1)


def test_secrets_come_from_the_environment_or_files(tmp_path, monkeypatch):
    access = Access(oauth_provider="gitlab", public_url="https://example.org/lens")
    monkeypatch.setenv("SWATHLENS_OAUTH_CLIENT_ID", "client")
    with pytest.raises(SwathLensError, match="SWATHLENS_OAUTH_CLIENT_SECRET_FILE"):
        access.panel_options(1)
    (tmp_path / "secret").write_text("hush\n")
    monkeypatch.setenv("SWATHLENS_OAUTH_CLIENT_SECRET_FILE", str(tmp_path / "secret"))
    options = access.panel_options(1)
    assert (options["oauth_secret"], options["oauth_redirect_uri"]) == (
        "hush",
        "https://example.org/lens/login",
    )
