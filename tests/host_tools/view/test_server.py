"""Who the server answers, and with what."""

import http.client
import json
from urllib.parse import urlsplit

import pytest

from firmware.errors import JpointError
from host_tools.view.server import Document, Site, listen, serving


@pytest.fixture(scope="module")
def server():
    done = []

    def refuse(fields):
        raise JpointError("no")

    changes = {"change": lambda fields: done.append(fields) or {}, "refuse": refuse}
    site = Site(
        "live.html", {"read": lambda query: {"n": int(query["n"])}}, changes, {"r": lambda _: Document(b"<p>")}, 1
    )
    listener = listen(0)
    assert listener.getsockname()[0] == "127.0.0.1"
    with serving(site, listener) as address:
        place = urlsplit(address)

        def ask(method, path, body=None, token=place.query.removeprefix("token="), **headers):  # noqa: B008
            connection = http.client.HTTPConnection(place.hostname, place.port)
            headers = {name: value.format(port=place.port) for name, value in headers.items()}
            connection.request(method, path.format(query=place.query), body, {"X-Jpoint-Token": token, **headers})
            response = connection.getresponse()
            response.body = response.read()
            connection.close()
            return response

        ask.done, ask.port = done, place.port
        yield ask


def test_the_page_reads_and_changes(server):
    page = server("GET", "/", token="")
    assert page.status == 200 and "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert json.loads(server("GET", "/api/read?n=3", Host="localhost:{port}").body) == {"n": 3}
    assert server("POST", "/api/change", '{"a": 1}', Origin="http://127.0.0.1:{port}").status == 200
    assert server.done.pop() == {"a": 1}
    assert "sandbox" in server("GET", "/report/r?{query}", token="").headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    "wrong",
    [
        {"Host": "example.test:{port}"},
        {"Host": "127.0.0.1.example.test:{port}"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://example.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"token": ""},
        {"token": "x" * 24},
        {"token": "é"},
    ],
    ids=str,
)
def test_another_host_origin_or_token_gets_nothing(server, wrong):
    assert server("GET", "/api/read?n=1", **wrong).status == 403
    assert server("GET", "/report/r", **wrong).status == 403
    assert server("POST", "/api/change", "{}", **wrong).status == 403
    assert server("GET", "/", **wrong).status == (200 if "token" in wrong else 403)
    assert not server.done


def test_a_link_or_a_form_changes_nothing(server):
    assert server("GET", "/api/change?{query}").status == 404
    assert server("POST", "/api/change?{query}", "{}", token="").status == 403
    assert not server.done


@pytest.mark.parametrize(
    "path", ["/../server.py", "/..%2Fserver.py", "/%2e%2e/server.py", "/server.py", "/page/live.js"]
)
def test_no_other_file_is_served(server, path):
    assert server("GET", path).status == 404


def test_bad_requests_are_refused_in_words(server):
    assert [server("POST", "/api/change", body).status for body in ("[]", "{", b"\xff", "1" * 20_000)] == [400] * 3 + [
        413
    ]
    assert server("GET", "/api/read?n=x").status == 400
    assert json.loads(server("POST", "/api/refuse", "{}").body) == {"error": "no"}
    with pytest.raises(JpointError, match="in use"):
        listen(server.port)
