import json
import socket
import threading
from contextlib import closing
from http.client import HTTPConnection

import pytest

from mwave.live.feed import Muscle, Signals, State
from mwave.live.view import Scope, View

MUSCLES = (Muscle(channel=3),)


@pytest.fixture
def view(block):
    scope = Scope(Signals(fs=8000, channels=8, chosen=3, muscles=MUSCLES), title="x.edf")
    for first in range(0, 24_000, 400):
        scope.samples(block(first, 400, 8))
    scope.state(State(at=24_000, origin=8000, muscles=MUSCLES))
    with closing(View(scope, threading.Event())) as made:
        yield made


def ask(view, method, path, **headers):
    with closing(HTTPConnection(*view.server_address, timeout=60)) as connection:
        connection.request(method, path, headers={x.replace("_", "-"): headers[x] for x in headers})
        reply = connection.getresponse()
        return reply.status, reply.read()


def test_it_serves_the_last_second_of_a_channel_to_loopback_alone(view):
    assert view.server_address[0] == "127.0.0.1"
    chosen, other = (
        json.loads(ask(view, "GET", path)[1]) for path in ("/state", "/state?channel=5")
    )
    assert (chosen["now"], max(chosen["raw"]["y"]), max(other["raw"]["y"])) == (2, 26_999, 28_999)
    assert len(chosen["raw"]["y"]) <= 2000 and chosen["raw"]["x"][0] > 0.85
    assert set(chosen["muscles"][0]["width_us"]["y"]) == {200} and None in chosen["emg"]["y"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
    ],
)
def test_another_site_can_neither_read_nor_stop(view, headers):
    for method, path in (("GET", "/"), ("GET", "/state"), ("POST", "/stop")):
        assert ask(view, method, path, **headers)[0] == 403
    assert not view.stop.is_set()


def test_a_link_on_another_site_opens_the_page_and_nothing_else(view):
    link = {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "document"}
    assert ask(view, "GET", "/", **link)[0] == 200
    assert ask(view, "GET", "/", **link | {"Sec_Fetch_Dest": "iframe"})[0] == 403
    for request in ("GET /state", "POST /stop", "POST /"):
        assert ask(view, *request.split(), **link)[0] == 403
    assert not view.stop.is_set()


def test_stopping_is_all_that_it_can_do_and_a_stalled_page_is_not_in_the_way(view):
    for request in ("POST /arm", "GET /stop", "GET /server.py", "GET /state?channel=8"):
        assert ask(view, *request.split())[0] == 404
    assert not view.stop.is_set()
    with socket.create_connection(view.server_address) as stalled:
        stalled.sendall(f"GET /plotly.js HTTP/1.0\r\nHost: {min(view.hosts)}\r\n\r\n".encode())
        assert ask(view, "POST", "/stop", Origin=view.url.rstrip("/"))[0] == 200
    assert view.stop.is_set()


def test_a_port_that_is_taken_is_named(view):
    with pytest.raises(OSError, match="cannot serve the page on port"):
        View(view.scope, view.stop, port=view.server_address[1])
