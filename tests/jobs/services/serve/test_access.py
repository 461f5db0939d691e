"""Who may see the page, and how it is started."""

import re

import psutil
import pytest
import requests

from jobs.cli import main
from tests.broker import free_port
from tests.forwarding import group
from tests.launch import finish, start
from tests.live_page import shown


def test_only_known_names_and_addresses_are_answered_and_only_with_reading(output):
    port = free_port()
    with shown(output.folder, url="https://Watch.example.org/eddyline", port=port):
        url = f"http://127.0.0.1:{port}/"
        for host, status in {
            f"localhost:{port}": 200,
            "[::1]": 200,
            "watch.example.org": 200,
            "other.example.org": 421,
            "localhost.example.org": 421,
            "[": 421,
        }.items():
            assert requests.get(url, headers={"Host": host}).status_code == status, host
        assert {requests.request(method, url).status_code for method in ("POST", "PUT", "DELETE")} == {405}
        assert requests.get(f"{url}assets/store.py").status_code == 404


@pytest.mark.slow
def test_the_command_listens_on_loopback_demands_its_token_and_never_prints_it(output):
    output.commit(group("secret"))
    process = start("serve", output.folder, "--listen=:0", "--token=${env:PAGE}", env={"PAGE": "sésame"})
    try:
        url = re.search(r"http://\S+", process.stdout.readline())[0]
        listening = [each for each in psutil.Process(process.pid).net_connections() if each.status == "LISTEN"]
        assert [each.laddr.ip for each in listening] == ["127.0.0.1"]
        for view in ("", "group?id=secret", "health", "search", "series", "nothing"):
            for headers in ({}, {"Authorization": "Bearer sesame"}):
                answer = requests.get(url + view, headers=headers)
                assert answer.status_code == 401
                assert "is high" not in answer.text
        assert requests.get(url, headers={"Authorization": "Bearer sésame".encode()}).ok
        with requests.Session() as visitor:
            assert "not the token" in visitor.post(url, {"token": "wrong"}).text
            answer = visitor.post(f"{url}search?q=x", {"token": "sésame"})
            assert (answer.status_code, answer.url) == (200, f"{url}search?q=x")
            (cookie,) = visitor.cookies
            assert requests.get(url, cookies={cookie.name: cookie.value[::-1]}).status_code == 401
    finally:
        process.terminate()
    assert "sésame" not in finish(process)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("serve nowhere", "has no folder scores"),
        ("serve out --listen=:0 --token=", "is empty"),
        ("serve out --listen=:0 --token=${env:NOT_SET}", "NOT_SET"),
        ("run in.csv -o new --serve-token=x", "need --serve"),
    ],
)
def test_mistakes_in_the_command_name_their_cause(command, cause, output, monkeypatch, capsys):
    monkeypatch.chdir(output.folder.parent)
    assert main(command.split()) == 2
    assert cause in capsys.readouterr().err
