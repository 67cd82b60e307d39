"""Every request here goes to the application in this process, and none to a socket."""

import re

import pytest
from fastapi.testclient import TestClient

from mcpsearch.errors import UsageError
from mcpsearch.web.access import Access
from mcpsearch.web.app import PAGE, create_app

CORRECTION = "/api/v1/tracks/1/correction"


def client(index, host="127.0.0.1", **options):
    app = create_app(index, Access.for_binding(host, **options))
    return TestClient(app, base_url="http://localhost:8734")


def test_a_foreign_host_is_refused(index):
    local = client(index, hosts=["Music.example"])
    for host in ("localhost", "LOCALHOST:9", "127.0.0.1:8734", "[::1]:8734", "music.example:443"):
        assert local.get("/api/v1/about", headers={"host": host}).status_code == 200
    foreign = ("other.example", "localhost.other.example", "127.0.0.1.other.example", "192.0.2.1")
    for host in (*foreign, "localhost@other.example", "localhost:80:80", ""):
        for path in ("/", "/page/js/main.js", "/api/v1/tracks"):
            assert local.get(path, headers={"host": host}).status_code == 403, host


def test_another_site_cannot_write_or_read(index):
    local = client(index)
    origins = ("http://other.example", "http://localhost:9999", "null")
    for headers in (*({"origin": each} for each in origins), {"sec-fetch-site": "cross-site"}):
        assert local.put(CORRECTION, json={"meter": "5/8"}, headers=headers).status_code == 403
        assert local.post("/api/v1/examples", content=b"{}", headers=headers).status_code == 403
        read = local.get("/api/v1/tracks/1", headers=headers)
        assert "access-control-allow-origin" not in read.headers
        assert read.headers["cross-origin-resource-policy"] == "same-origin"
    assert index.track(1).corrected_meter is None
    own = {"origin": "http://localhost:8734"}
    assert local.put(CORRECTION, json={"meter": "5/8"}, headers=own).json()["meter"] == "5/8"


def test_an_allowed_origin_can_but_still_needs_the_token(index):
    shared = client(index, token="secret", origins=["http://localhost:5173/"])
    origin = {"origin": "http://localhost:5173"}
    preflight = shared.options(
        CORRECTION, headers=origin | {"access-control-request-method": "PUT"}
    )
    assert preflight.headers["access-control-allow-origin"] == origin["origin"]
    assert shared.delete(CORRECTION, headers=origin).status_code == 401
    assert shared.delete(f"{CORRECTION}?token=secret", headers=origin).status_code == 200


def test_the_token(index):
    public = client(index, "0.0.0.0", token="secret")
    for path in ("/", "/?token=wrong", "/?token=é", "/page/js/main.js", "/api/v1/tracks/1/audio"):
        assert public.get(path).status_code == 401
    bearer = {"authorization": "Bearer secret"}
    for host, status in (("192.0.2.1:8734", 200), ("other.example", 403)):
        assert public.get("/api/v1/tracks", headers=bearer | {"host": host}).status_code == status
    assert public.get("/api/v1/tracks?token=secret").status_code == 200
    page = public.get("/?meter=7/8&token=secret")
    assert (page.status_code, dict(page.url.params)) == (200, {"meter": "7/8"})
    assert "httponly" in page.history[0].headers["set-cookie"].lower()
    assert public.get("/api/v1/tracks").status_code == 200


@pytest.mark.parametrize(
    ("host", "options", "cause"),
    [
        ("0.0.0.0", {}, "needs a token"),
        ("::", {"token": ""}, "needs a token"),
        ("", {}, "needs a token"),
        ("localhost", {"token": "a b"}, "only letters"),
        ("localhost", {"origins": ["*"]}, "not an origin"),
        ("localhost", {"hosts": ["http://a"]}, "not a host name"),
    ],
)
def test_unsafe_settings_are_refused(host, options, cause):
    with pytest.raises(UsageError, match=cause):
        Access.for_binding(host, **options)


def test_the_page_needs_nothing_from_the_network(index):
    local = client(index)
    policy = local.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    for path in ("/docs", "/redoc", "/page/%2e%2e/app.py"):
        assert local.get(path).status_code == 404
    texts = [file.read_text(encoding="utf-8") for file in PAGE.rglob("*") if file.is_file()]
    addresses = {found for text in texts for found in re.findall(r"https?://[^\s\"')]+", text)}
    assert addresses == {"http://www.w3.org/2000/svg"}  # a name, which is never fetched
