"""Deploys, from a real Prometheus whose targets are replaced to a real Alertmanager."""

import json
import random
import time
from contextlib import ExitStack

import pytest

from eddyline.outputs import streams
from tests.launch import finish, start, wait_until
from tests.servers import Alertmanager, Prometheus, serving

#: Only the pace is set, so that a point takes a second.
SETTINGS = """
groups.wait = "4s"
job.checkpoint_interval = "1s"
prometheus = { step = "1s", delay = "2s", history = "10m" }
"""
PODS = 4


@pytest.mark.flink
def test_a_healthy_deploy_fires_nothing_and_a_bad_one_fires_an_alert_that_names_it(tmp_path):
    noise, out, targets = random.Random(0), tmp_path / "out", tmp_path / "targets.json"
    (tmp_path / "settings.toml").write_text(SETTINGS)

    def deploy(version, level, slow=3):
        """Each new pod is slow for its first scrapes."""

        def pod():
            warming = [3] * slow
            return serving(lambda _: (200, f"latency {noise.gauss(level, 2) * (warming or [1]).pop()}\n"))

        hosts = [stack.enter_context(pod()) for _ in range(PODS)]
        found = [
            {"targets": [host], "labels": {"pod": f"{version}-{n}", "version": version}} for n, host in enumerate(hosts)
        ]
        (tmp_path / "draft").write_text(json.dumps(found))
        (tmp_path / "draft").replace(targets)
        return hosts

    def pools():
        time.sleep(0.3)
        return sorted(streams.rows(out, "pools"), key=lambda row: row["time"])

    def rounds_since(words):
        rows = pools()
        told = [place for place, row in enumerate(rows) if words in str(row.get("turnovers"))]
        return len(rows) - told[0] if told else 0

    with ExitStack() as stack:
        now = int(time.time())
        history = {
            f'latency{{instance="{host}",job="api",pod="v2-{n}",version="v2"}}': [
                (now - age, noise.gauss(100, 2)) for age in range(300, -1, -1)
            ]
            for n, host in enumerate(deploy("v2", 100, slow=0))
        }
        scrape = {"job_name": "api", "scrape_interval": "1s", "file_sd_configs": [{"files": [str(targets)]}]}
        prometheus = stack.enter_context(
            Prometheus(tmp_path / "prometheus", history, config={"scrape_configs": [scrape]})
        )
        alertmanager = stack.enter_context(Alertmanager(tmp_path / "alertmanager"))
        to = [f"--to={address}" for address in (alertmanager.address, prometheus.address)]
        job = start(
            "run", prometheus.address, "--query=latency", "-o", out, "--config=settings.toml", *to, cwd=tmp_path
        )
        try:
            (written,) = wait_until(lambda: prometheus.query('eddyline_expected{pod="*"}') or time.sleep(0.3), job)
            deploy("v3", 100)
            wait_until(lambda: rounds_since("version v3 replaced v2") > 25, job)
            assert [row for row in streams.rows(out, "groups") if "version=v3" in str(row["series"])] == []
            deployed = time.time() * 1000
            assert alertmanager.alerts() == []
            deploy("v4", 140)
            alert, *_ = wait_until(lambda: alertmanager.alerts() or time.sleep(0.3), job)
        finally:
            job.terminate()
            finish(job)

    assert written["metric"] == dict.fromkeys(("instance", "pod", "version"), "*") | {
        "__name__": "eddyline_expected",
        "job": "api",
        "metric": "latency",
    }
    words = " ".join(alert["annotations"].values())
    assert "latency of job=api is " in words
    assert "above usual since version v4 replaced v3" in words
    (began,) = {one["time"] for row in pools() for one in row.get("turnovers", ()) if one["new"] == "v4"}
    assert (
        deployed
        < began
        < min(row["time"] for row in pools() if row["alert"] and row["time"] > deployed)
        < began + 15_000
    )
