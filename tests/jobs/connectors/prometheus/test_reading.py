"""Reading from real servers, without a JVM. A proxy before Prometheus makes the faults that it cannot be made to."""

import json
import math
import subprocess
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace
from urllib.parse import parse_qs

import pytest
import requests

from eddyline.config.settings import Settings
from eddyline.errors import EddylineError
from jobs.connectors.prometheus import reader
from jobs.connectors.registry import sources
from tests.broker import free_port
from tests.launch import eddyline, sorted_outputs
from tests.servers import Prometheus, VictoriaMetrics, serving

STEPS = 12_000
FIRST = (int(time.time()) // 60 - STEPS - 60) * 60
LAST = FIRST + 60 * (STEPS - 1)
PASSWORD = "p@ss/word"
#: The bcrypt hash of that password.
HASH = "$2b$04$LgF4ngG42BDpicgmEM7N3eSnK0wLxW6OH95xDi9LiJpkOp9HVXz.S"


def minutes(values, skipped=0):
    return [(FIRST + 60 * step, value) for step, value in enumerate(values, skipped)]


LOAD = minutes(step % 11 for step in range(STEPS))
HISTORY = {
    'load{host="a"}': LOAD,
    'load{host="b, \\"é\\""}': minutes([5] * 20, skipped=100),
    'hits_total{host="a"}': minutes([0, 60, 180, 30, 90]),
    'misses_total{host="a"}': minutes([0, 6, 12, 18, 24]),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Prometheus(tmp_path_factory.mktemp("prometheus"), HISTORY) as started:
        yield started


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(reader, "time", SimpleNamespace(sleep=taken.append))
    return taken


def points(address, *queries, last=LAST, settings=None, **options):
    """Each series' pairs of epoch seconds and value, as a backtest gets them."""
    start, end = (datetime.fromtimestamp(seconds, UTC) for seconds in (FIRST, last))
    table = {"queries": list(queries), "start": start, "end": end} | options
    (source,) = sources([address], Settings({"prometheus": table} | (settings or {})))
    found = {}
    with closing(source):
        source.open()
        for run in source.dataset().records():
            values = [None if math.isnan(value) else value for value in run.values[:, 0].tolist()]
            found.setdefault(run.series, []).extend(zip((run.times // 1000).tolist(), values, strict=True))
    return found


@contextmanager
def proxy(server, meddle):
    """`meddle` takes the request and the real reply to a read of several steps, and may give another answer."""

    def answer(request):
        form = {key: value for key, (value,) in parse_qs(request.body.decode()).items()}
        reply = requests.post(server.url + request.path, form, timeout=60)
        return (form.get("start") != form.get("end") and meddle(request, reply)) or (reply.status_code, reply.content)

    with serving(answer) as host:
        yield f"prometheus://{host}"


def test_more_steps_than_one_query_may_have_are_read_with_a_series_that_comes_and_goes(server):
    found = points(server.address, "load")
    assert found.pop("load{host=a}") == LOAD
    # Prometheus carries a last sample on for five minutes, and its versions differ on the fifth.
    assert found['load{host="b, \\"é\\""}'][:24] == minutes([5] * 24, skipped=100)
    assert [len(rest) for rest in found.values()] in ([24], [25])


def test_victoria_metrics_gives_the_same_points(tmp_path):
    with VictoriaMetrics(tmp_path) as victoria:
        victoria.load(HISTORY)
        assert points(victoria.address, "load")["load{host=a}"] == LOAD
        rates = points(victoria.address, "hits_total", last=FIRST + 240)
        assert rates == {"hits_total{host=a}": minutes([None, 1, 2, None, 1])}
        with pytest.raises(EddylineError, match=r"refused the query rate\(load: .*cannot|unexpected"):
            points(victoria.address, "rate(load")


def test_queries_shrink_until_the_server_takes_them(tmp_path):
    with Prometheus(tmp_path, {"load": LOAD[:1000]}, flags=["--query.max-samples=200"]) as strict:
        assert points(strict.address, "load", last=LOAD[999][0]) == {"load": LOAD[:1000]}


@pytest.mark.parametrize("most_points", [1, 2, 1000])
def test_a_counter_is_a_rate_however_time_is_cut(server, most_points, monkeypatch):
    monkeypatch.setattr(reader, "MOST_POINTS", most_points)
    found = points(server.address, "hits_total", last=FIRST + 240)
    assert found == {"hits_total{host=a}": minutes([None, 1, 2, None, 1])}


@pytest.mark.parametrize("transform", ["none", "rate"])
def test_a_counter_with_a_transform_of_its_own_comes_as_it_is(server, transform):
    rule = {"series": [{"match": "hits*", "transform": transform}]}
    for settings, misses in ((rule, 0.1), ({"transform": transform}, 6)):
        found = points(server.address, "hits_total", "misses_total", last=FIRST + 60, settings=settings)
        assert (found["hits_total{host=a}"][1][1], found["misses_total{host=a}"][1][1]) == (60, misses)


def test_a_series_without_a_name_takes_its_query_and_one_that_is_asked_for_twice_comes_once(server):
    found = points(server.address, "hits_total * 2", "sum(misses_total)", "load", "load > 0", last=FIRST + 60)
    assert found == {
        "hits_total * 2{host=a}": minutes([0, 120]),
        "sum(misses_total)": minutes([0, 6]),
        "load{host=a}": LOAD[:2],
    }


def test_refusals_and_partial_replies_are_asked_again_with_growing_pauses(server, pauses):
    def without_data(reply, **fields):
        return 200, json.dumps(reply.json() | {"data": {"result": []}} | fields)

    faults = [
        lambda reply: (429, "slow down", {"Retry-After": 7}),
        lambda reply: (503, "<html>"),
        lambda reply: without_data(reply, warnings=["a store is down"]),
        lambda reply: without_data(reply, isPartial=True),
        lambda reply: (200, reply.content[:-20]),
        lambda reply: (200, reply.content[:-20], {"Content-Length": len(reply.content)}),
        lambda reply: (200, json.dumps(reply.json() | {"warnings": ["PromQL info: only a remark"]})),
    ]
    with proxy(server, lambda _, reply: faults and faults.pop(0)(reply)) as address:
        assert points(address, "load", last=LOAD[49][0]) == {"load{host=a}": LOAD[:50]}
    assert pauses == [7, 1, 2, 4, 8, 16]


def test_a_backtest_gives_up_on_a_reply_that_stays_partial(server):
    with (
        proxy(server, lambda _, reply: (200, json.dumps(reply.json() | {"warnings": ["no store"]}))) as address,
        pytest.raises(EddylineError, match="partial reply: no store"),
    ):
        points(address, "load", last=FIRST + 60)


def test_a_token_and_a_tenant_are_sent_and_the_token_is_not_repeated(server, monkeypatch):
    monkeypatch.setenv("TOKEN", "hidden")
    options = {"token": "${env:TOKEN}", "headers": {"X-Scope-OrgID": 7}}

    def echo(request, _):
        return 400, f"{request.headers['Authorization']} of {request.headers['X-Scope-OrgID']}"

    with proxy(server, echo) as address, pytest.raises(EddylineError, match=r"Bearer \*\*\* of 7$"):
        points(address, "load", last=FIRST + 60, **options)


def test_a_password_a_private_authority_and_a_prefix(tmp_path, monkeypatch):
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -keyout key.pem -out ca.pem -addext"
    subprocess.run([*request.split(), "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True, capture_output=True)
    web = {"tls_server_config": {"cert_file": "ca.pem", "key_file": "key.pem"}, "basic_auth_users": {"me": HASH}}
    (tmp_path / "web.yml").write_text(json.dumps(web))
    ca, flags = str(tmp_path / "ca.pem"), ["--web.config.file=web.yml", "--web.route-prefix=/under"]
    guarded = Prometheus(tmp_path, {"load": LOAD[:5]}, flags=flags)
    guarded.url, guarded.http.verify, guarded.http.auth = f"https://{guarded.host}/under", ca, ("me", PASSWORD)
    address = f"prometheus+https://me:${{env:PASSWORD}}@{guarded.host}/under"
    with guarded:
        monkeypatch.setenv("PASSWORD", PASSWORD)
        assert points(address, "load", last=FIRST + 240, ca=ca) == {"load": LOAD[:5]}
        with pytest.raises(EddylineError, match=r"prometheus\.ca.*certificate verify failed"):
            points(address, "load")
        with pytest.raises(EddylineError, match=r"404.*path"):
            points(address.removesuffix("/under"), "load", ca=ca)
        monkeypatch.setenv("PASSWORD", "wrong")
        with pytest.raises(EddylineError, match=r"401.*password"):
            points(address, "load", ca=ca)


@pytest.mark.slow
def test_bad_promql_is_the_servers_message_before_anything_is_made(server, tmp_path):
    printed = eddyline("run", server.address, "--query=rate(load[5m]", "--output", tmp_path / "out", status=2)
    assert "unclosed left parenthesis" in printed and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_backtest_reads_the_history_up_to_now(server, tmp_path):
    settings = ["--set=prometheus.history=3h", "--set=job.report=false", "--detector=z-score"]
    eddyline("backtest", server.address, "--query=vector(1)", *settings, "--output", tmp_path)
    assert len(sorted_outputs(tmp_path)["scores"]) == 181


@pytest.mark.parametrize(
    ("user", "options", "cause"),
    [
        ("", {}, "cannot be reached: .*refused"),
        ("me:hidden@", {}, "holds a password"),
        ("", {"token": "hidden"}, "token holds a secret"),
        ("", {"headers": {"X-Api-Key": "hidden"}}, "X-Api-Key holds a secret"),
        ("", {"headers": {"Tenant": "hidden\nline"}}, "line break"),
        ("", {"token": "${env:NOT_SET_ANYWHERE}"}, "NOT_SET_ANYWHERE is not set"),
        ("", {"ca": "absent.pem"}, "no file absent.pem"),
        ("", {"step": "1500ms"}, "whole number of seconds"),
        ("", {"start": "yesterday"}, "start must be a time"),
        ("", {"queries": []}, "--query"),
    ],
)
def test_what_cannot_work_is_named_without_its_secret(user, options, cause):
    with pytest.raises(EddylineError, match=cause) as raised:
        points(f"prometheus://{user}127.0.0.1:{free_port()}", "up", **options)
    assert "hidden" not in str(raised.value)
