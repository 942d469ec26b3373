"""The command, and what its server refuses."""

import http.client
import json
import mimetypes
import socket
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

import adabay_core as ab
from adabay_app.guards import MAX_MESSAGE_BYTES, MAX_UPLOAD_BYTES
from adabay_app.server import declare_file_types, listen, read_design


def ask(address, headers=(), method="GET", path="/"):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(address).port, timeout=180)
    connection.request(method, path, headers=dict(headers))
    response = connection.getresponse()
    response.read()
    connection.close()
    return response


def websocket(address, origin=None, host="127.0.0.1"):
    port = urlsplit(address).port
    connection = socket.create_connection(("127.0.0.1", port))
    origin = origin or f"http://{host}:{port}"
    return connect(f"ws://{host}:{port}/websocket/", sock=connection, origin=origin, open_timeout=180)


def closing_code(address, message):
    with websocket(address) as connection:
        try:
            connection.send(message)
            while True:
                connection.recv(180)
        except ConnectionClosed as closed:
            return closed.rcvd and closed.rcvd.code


def test_the_policy_names_no_other_site(address):
    response = ask(address)
    assert response.status == 200
    policy = dict(part.split(maxsplit=1) for part in response.getheader("content-security-policy").split("; "))
    assert policy["default-src"] == "'self'"
    sources = {source for value in policy.values() for source in value.split() if not source.startswith("'")}
    assert sources == {"data:", "blob:", f"ws://{urlsplit(address).netloc}"}


@pytest.mark.parametrize("host", ["other.invalid", "127.0.0.1.other.invalid", "localhost:80@other.invalid", ""])
def test_a_foreign_host_is_refused(address, host):
    assert ask(address, {"Host": host}).status == 403


@pytest.mark.parametrize("origin", ["http://other.invalid", "null", "http://127.0.0.1:1"])
def test_a_foreign_origin_is_refused(address, origin):
    assert ask(address, {"Origin": origin}).status == 403
    with pytest.raises(InvalidStatus, match="403"):
        websocket(address, origin)


def test_a_websocket_needs_the_servers_own_name(address):
    with websocket(address, host="localhost") as connection:
        assert "config" in json.loads(connection.recv(180))
    with pytest.raises(InvalidStatus, match="403"):
        websocket(address, host="other.invalid")


def test_an_upload_is_limited(address):
    assert ask(address, {"Content-Length": str(MAX_UPLOAD_BYTES + 1)}, "POST").status == 413
    assert ask(address, {"Transfer-Encoding": "chunked"}, "POST").status == 411


def test_a_message_is_limited(address):
    assert closing_code(address, json.dumps("x" * MAX_MESSAGE_BYTES)) in (1009, None)  # or reset while it was sent
    assert ask(address).status == 200


@pytest.mark.parametrize("key", ["datapath", r"d\u0061tapath"])
def test_the_browser_cannot_name_a_path(address, tmp_path, key):
    path = tmp_path / "private.toml"
    path.write_text("title = 'private'")
    message = json.dumps({"method": "init", "data": {"upload": [{"name": "a.toml", "KEY": str(path)}]}})
    assert closing_code(address, message.replace("KEY", key)) == 1008


def test_a_port_that_cannot_be_used_is_explained():
    with listen(0) as taken:
        assert taken.getsockname()[0] == "127.0.0.1"
        with pytest.raises(ab.InputError, match="another --port"):
            listen(taken.getsockname()[1])
    with pytest.raises(ab.InputError, match="0 to 65535"):
        listen(70_000)


def test_a_file_that_cannot_be_read_is_explained(tmp_path):
    path = tmp_path / "trial.toml"
    with pytest.raises(ab.InputError, match="Cannot read"):
        read_design(str(path))
    path.write_bytes(b"#" * (MAX_UPLOAD_BYTES + 1))
    with pytest.raises(ab.InputError, match="too large"):
        read_design(str(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_any_editor_is_read(tmp_path, encoding):
    path = tmp_path / "trial.toml"
    path.write_bytes('title = "Étude"\r\n'.encode(encoding))
    assert read_design(str(path)) == 'title = "Étude"\n'


@pytest.mark.parametrize(("number", "reason"), [(10048, "another program is using it"), (10013, "reserves it")])
def test_windows_own_numbers_for_a_refused_port_are_explained(monkeypatch, number, reason):
    def refuse(address):
        raise OSError(number, "Unknown error")

    monkeypatch.setattr(socket, "create_server", refuse)
    with pytest.raises(ab.InputError, match=reason):
        listen(8000)


def test_a_script_is_served_as_one_whatever_windows_registry_says():
    mimetypes.add_type("text/plain", ".js")
    declare_file_types()
    assert mimetypes.guess_type("page.js")[0] == "text/javascript"
