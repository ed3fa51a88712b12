"""Who the server answers, and how it starts and stops. No browser is needed."""

import http.client
import os
import re
import signal
import socket
import stat
import subprocess
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import psutil
import pytest
import sweeps

import pcsbench

pytest.importorskip("bokeh")

from pcsbench.explore._transfers import MAX_UPLOAD, plain_name

WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture(scope="module")
def explorer(tmp_path_factory):
    store = tmp_path_factory.mktemp("served") / "cube.zarr"
    sweeps.run(sweeps.spec(), store)
    with pcsbench.serve(store, browser=False, block=False) as running:
        yield running


def ask(explorer, path, headers=(), method="GET"):
    """The answer to a request. In the path, TOKEN stands for the right one."""
    address = urlsplit(explorer.url)
    connection = http.client.HTTPConnection("127.0.0.1", address.port, timeout=60)
    try:
        connection.request(method, path.replace("TOKEN", address.path.strip("/")), headers=dict(headers))
        answer = connection.getresponse()
        answer.text = answer.read().decode(errors="replace") if answer.status != 101 else ""
        return answer
    finally:
        connection.close()


def websocket_headers(explorer):
    (session,) = re.findall(r'"token":\s*"([^"]+)"', ask(explorer, "/TOKEN/cubes").text)
    return WEBSOCKET | {"Sec-WebSocket-Protocol": f"bokeh, {session}"}


def test_it_listens_on_loopback_alone(explorer):
    port = urlsplit(explorer.url).port
    listening = [each for each in psutil.Process().net_connections() if each.status == "LISTEN"]
    assert [each.laddr.ip for each in listening if each.laddr.port == port] == ["127.0.0.1"]


@pytest.mark.parametrize(
    ("path", "with_token"),
    [("/", 302), ("/cubes", 200), ("/schedules", 200), ("/static/js/bokeh.min.js", 200), ("/download/0/a.csv", 404)],
)
def test_every_path_needs_the_token(explorer, path, with_token):
    assert ask(explorer, f"/TOKEN{path}").status == with_token
    for wrong in ("", "/" + "0" * 32, "/TOKEN0", "/x/TOKEN", "/%C3%A9"):
        answer = ask(explorer, wrong + path)
        assert answer.status == 403
        assert "token" in answer.text
        assert urlsplit(explorer.url).path not in answer.text


def test_an_upload_without_the_token_is_refused_before_its_body(explorer):
    assert ask(explorer, "/upload/0/list", {"Content-Length": MAX_UPLOAD}, "POST").status == 403


def test_the_websocket_needs_the_token_and_our_own_origin(explorer):
    headers = websocket_headers(explorer)
    own = {"Origin": f"http://{urlsplit(explorer.url).netloc}"}
    assert ask(explorer, "/TOKEN/cubes/ws", headers | own).status == 101
    assert ask(explorer, "/cubes/ws", headers | own).status == 403
    for origin in ("http://example.invalid", "http://127.0.0.1:1", "null"):
        assert ask(explorer, "/TOKEN/cubes/ws", headers | {"Origin": origin}).status == 403


@pytest.mark.parametrize("host", ["example.invalid", "127.0.0.1.example.invalid:80", "localhost.invalid"])
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(explorer, host):
    assert ask(explorer, "/TOKEN/cubes", {"Host": host}).status == 403
    assert ask(explorer, "/TOKEN/cubes", {"Origin": f"http://{host}"}).status == 403


def test_a_tunnel_may_have_another_port(explorer):
    tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert ask(explorer, "/TOKEN/cubes/ws", websocket_headers(explorer) | tunnel).status == 101


def test_the_page_names_no_other_host_whatever_bokeh_is_set_to(explorer, monkeypatch):
    monkeypatch.setenv("BOKEH_RESOURCES", "cdn")
    page = ask(explorer, "/TOKEN/cubes")
    scripts = re.findall(r'<script src="([^"]+)"', page.text)
    assert scripts
    assert all(script.startswith(urlsplit(explorer.url).path) for script in scripts)
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert page.headers["Set-Cookie"] is None


@pytest.mark.parametrize(
    ("sent", "saved"),
    [
        ("../../acqus", "acqus"),
        ("C:\\data\\1\\acqu2s", "acqu2s"),
        ("..", "upload"),
        ("a\0b", "a_b"),
        ("x" * 999, "x" * 60),
    ],
)
def test_an_upload_cannot_choose_its_folder(sent, saved):
    assert plain_name(sent) == saved


def test_with_no_cube_it_opens_on_schedules_and_the_browser_is_not_told_the_token(monkeypatch):
    opened = []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr("webbrowser.open", opened.append)
    with pcsbench.serve(block=False) as running:
        assert ask(running, "/TOKEN/").headers["Location"].endswith("/schedules")
        assert ask(running, "/TOKEN/cubes").status == 404
        (told,) = sweeps.wait_until(lambda: opened)
        signpost = Path(url2pathname(urlsplit(told).path))
        assert urlsplit(running.url).path not in told
        assert running.url in signpost.read_text()
        assert stat.S_IMODE(signpost.parent.stat().st_mode) == 0o700
    assert not signpost.exists()
    with pytest.raises(ConnectionError):
        ask(running, "/TOKEN/")


def test_bad_arguments_end_the_command_with_a_message(cli, monkeypatch):
    assert "nothing.zarr: no such store" in cli("explore", "nothing.zarr", code=2).err
    assert "65,535" in cli("explore", "--port", 70000, code=2).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in cli("explore", "--port", port, code=2).err
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert "pip install bokeh" in cli("explore", code=2).err


def test_the_command_prints_its_address_and_stops_on_ctrl_c():
    environment = os.environ | {"PYTHONPATH": str(Path(pcsbench.__file__).parents[1])}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*sweeps.COMMAND, "explore", "--no-browser"], env=environment, **pipes) as command:
        try:
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[0-9a-f]{32}/\n", command.stdout.readline())
            assert "Ctrl-C" in command.stderr.readline()
            command.send_signal(signal.SIGINT)
            assert "Traceback" not in command.communicate(timeout=60)[1]
            assert command.returncode == 130
        finally:
            command.kill()
