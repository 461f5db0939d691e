"""Against the real Prometheus and VictoriaMetrics."""

import json
import re
from pathlib import Path

import pytest
from msgspec.structs import replace

from eddyline.inputs.names import tagged
from eddyline.records import Score
from jobs.cli import main
from tests.forwarding import MINUTE, group, now
from tests.launch import wait_until
from tests.servers import Prometheus, VictoriaMetrics, serving

DASHBOARD = Path(__file__).parents[4] / "docker" / "grafana" / "bands.json"


def score(series, time, expected=5.0):
    band = (expected - 1, expected + 1) if isinstance(expected, float) else (None, None)
    return Score(series, time, 7.0, 0.25, False, False, expected, *band, 0)


def stored(server, selector):
    found = server.query(f"{selector}[1d]")
    return [(each["metric"], [(round(time * 1000), float(value)) for time, value in each["values"]]) for each in found]


@pytest.mark.parametrize("store", [Prometheus, VictoriaMetrics])
def test_scores_and_bands_are_stored_at_their_own_times_under_their_series_labels(store, output, tmp_path):
    text, time = 'é "a",\\ {b}', output.live + 1
    name = tagged("cpu.idle", [("k8s.pod", text), ("metric", "m"), ("Zone", "z")])
    unscored = Score(name, time + 2, None, None, False, False, None, None, None, 0)
    output.commit(score(name, time - 2), score(name, time), score(name, time + 1, 6.0), unscored, stream="scores")
    output.commit(score("pump", time, {"flow": 1.0, "heat": None}), score("list", time, [2.0, 3.0]), stream="scores")
    with store(tmp_path / "store", flags=["-search.latencyOffset=1s"] * (store is VictoriaMetrics)) as server:
        assert main(["forward", str(output.folder), "--bounded", "--to", server.address]) == 0

        def visible():
            server.http.get(f"{server.url}/internal/force_flush")  # VictoriaMetrics buffers what it takes.
            return len(server.get("/api/v1/series", **{"match[]": '{metric!=""}'})["data"]) == 12

        wait_until(visible)
        labels = {"metric": "cpu.idle", "k8s_pod": text, "exported_metric": "m", "Zone": "z"}
        for field, values in {"score": (0.25, 0.25), "expected": (5, 6), "lower": (4, 5), "upper": (6, 7)}.items():
            expected = [(labels | {"__name__": f"eddyline_{field}"}, list(zip((time, time + 1), values, strict=True)))]
            assert stored(server, f'eddyline_{field}{{metric="cpu.idle"}}') == expected
        several = stored(server, 'eddyline_expected{dimension!=""}')
        assert sorted((tags["dimension"], points[0][1]) for tags, points in several) == [
            ("0", 2),
            ("1", 3),
            ("flow", 1),
        ]


@pytest.mark.slow
def test_an_outage_loses_nothing_and_a_refused_row_takes_no_other_with_it(output, tmp_path, caplog):
    time = output.live + 100
    with Prometheus(tmp_path / "store") as server, output.forwarding(server.address) as forwarder:
        relay, _ = forwarder.relays
        output.commit(score("a", time), score("b", time), stream="scores")
        wait_until(lambda: relay.counts["sent"] == 2)
        server.stop()
        output.commit(score("a", time - 1), *(score("b", time + step) for step in range(1, 20)), stream="scores")
        wait_until(lambda: "Nothing is lost" in caplog.text)
        server.start()
        wait_until(lambda: relay.counts.total() == 22)
        found = {tags["metric"]: [at - time for at, _ in points] for tags, points in stored(server, "eddyline_score")}
    assert found == {"a": [0], "b": list(range(20))}
    assert "refused the score of a at" in caplog.text
    assert "out of order sample" in caplog.text
    assert "21 rows of scores sent, 1 refused" in forwarder.summary()[0]


def test_rows_that_are_too_old_are_passed_over_without_a_request_for_each(output, tmp_path, capsys):
    with Prometheus(tmp_path / "store") as server:
        command = ["forward", str(output.folder), "--bounded", "--since", "2020-01-01", "--to", server.address]
        output.commit(score("first", time := now() - 1000), stream="scores")
        main(command)
        output.commit(*(score(f"s{n}", time - 300 * MINUTE) for n in range(500)), score("s0", time), stream="scores")
        main(command)
        assert "1 rows of scores sent, 500 refused" in capsys.readouterr().out
        metrics = server.http.get(f"{server.url}/metrics").text.splitlines()
    (refusals,) = (line for line in metrics if line.startswith('prometheus_http_requests_total{code="400"'))
    assert int(refusals.split()[-1]) < 30


def test_a_token_and_a_tenant_go_to_the_store_alone_and_are_never_shown(output, hook, monkeypatch, capsys):
    asked = []

    def mimir(request):
        asked.append((request.path, request.headers["Authorization"], request.headers["X-Scope-OrgID"]))
        return 400, f"not for {request.headers['Authorization']}"

    monkeypatch.setenv("TOKEN", "hush")
    output.commit(score("a", output.live + 1), stream="scores")
    output.commit(group("a"))
    flags = ["--set=remote_write.token=${env:TOKEN}", "--set=remote_write.headers.X-Scope-OrgID=shop", "--bounded"]
    with serving(mimir) as host:
        to = [f"--to=prometheus://{host}/api/v1/push", f"--to={hook.url}"]
        assert main(["forward", str(output.folder), *to, *flags]) == 0
    assert asked == [("/api/v1/push", "Bearer hush", "shop")]
    assert not {"Authorization", "X-Scope-OrgID"} & set(hook.requests[0].headers)
    assert "HTTP 400 not for Bearer ***" in capsys.readouterr().err


def test_the_dashboard_lists_the_series_and_draws_each_without_a_typed_query(output, tmp_path):
    dashboard, time = json.loads(DASHBOARD.read_text()), output.live + 1
    filling = replace(score("up{job=a}", time), time_left=3600.0)
    output.commit(
        filling, replace(score("up{job=b}", time, {"x": 1.0, "y": 2.0}), value={"x": 3.0, "y": 4.0}), stream="scores"
    )
    (variable,) = (each for each in dashboard["templating"]["list"] if each["name"] == "series")
    queries = {target["legendFormat"]: target["expr"] for panel in dashboard["panels"] for target in panel["targets"]}
    with Prometheus(tmp_path / "store") as server:
        main(["forward", str(output.folder), "--bounded", "--to", server.address])
        assert stored(server, "eddyline_time_left_seconds")[0][1] == [(time, 3600)]
        drawn = {}
        for labels in server.get("/api/v1/series", **{"match[]": variable["query"].replace("$metric", "up")})["data"]:
            # As Grafana spells the result of a series query, before it applies the variable's pattern.
            text = labels.pop("__name__") + "{" + ",".join(f'{key}="{value}"' for key, value in labels.items()) + "}"
            choice = re.search(variable["regex"].strip("/"), text)[1]
            filled = {
                name: query.replace("$metric", "up").replace("${series:raw}", choice) for name, query in queries.items()
            }
            drawn[choice] = {
                name: float(each["value"][1]) for name, query in filled.items() for each in server.query(query)
            }
    assert drawn == {
        'job="a",metric="up"': {"value": 7, "expected": 5, "lower": 4, "upper": 6, "score": 0.25},
        'dimension="x",job="b",metric="up"': {"value": 3, "expected": 1, "score": 0.25},
        'dimension="y",job="b",metric="up"': {"value": 4, "expected": 2, "score": 0.25},
    }
