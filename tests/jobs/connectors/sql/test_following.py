"""The job on a real PostgreSQL with the orders of a shop."""

import json
import random
import signal
import time
from collections import Counter
from datetime import UTC, datetime

import pytest

from tests.jobs.connectors.prometheus.test_following import kill
from tests.launch import eddyline, finish, sorted_outputs, start, wait_until

WINDOW = 5


def orders(first, until):
    chance = random.Random(first)
    seconds = (second + chance.random() for second in range(first, until) for _ in range(chance.randrange(5, 9)))
    return [(datetime.fromtimestamp(second, UTC),) for second in seconds]


@pytest.mark.flink
def test_a_killed_job_and_a_crashed_database_count_each_order_once_and_an_outage_of_orders_pages(postgres, tmp_path):
    output, env, now = tmp_path / "live", {"SHOP_PASSWORD": postgres.password}, int(time.time())
    postgres.run("CREATE TABLE orders (placed timestamptz)")
    # A row is read only once its time has come, so the orders of the next minutes can be written now.
    postgres.run("INSERT INTO orders VALUES (?)", orders(now // WINDOW * WINDOW - 300 * WINDOW, now + 600))
    arguments = [
        postgres.address,
        "--query=SELECT placed, 'ann' AS buyer FROM orders",
        f"--every={WINDOW}s",
        "--set=job.report=false",
    ]
    arguments += ["--set=job.checkpoint_interval=1s", "--set=groups.wait=1s", "--set=sql.interval=1s"]
    arguments += ["--measure=count", "--measure=distinct(buyer)"]

    def rows(stream, folder=output):
        return list(map(json.loads, sorted_outputs(folder)[stream]))

    def having(stream, **fields):
        return [row for row in rows(stream) if fields.items() <= row.items()] or time.sleep(0.3)

    def has_scored(after):
        return any(row["time"] >= after * 1000 for row in rows("scores") if row["series"] == "count") or time.sleep(0.3)

    job = start("run", *arguments, "--output", output, env=env)
    try:
        wait_until(lambda: has_scored(now - WINDOW), job, 120)
        printed = kill(job)
        job, resumed = start("run", *arguments, "--output", output, env=env), time.time()
        wait_until(lambda: has_scored(resumed - WINDOW), job)
        stop = (int(time.time()) // WINDOW + 1) * WINDOW
        postgres.run(f"DELETE FROM orders WHERE extract(epoch FROM placed) BETWEEN {stop} AND {stop + 3 * WINDOW}")
        (page, *_) = wait_until(lambda: having("groups", severity="critical"), job)
        print(f"It paged {time.time() - stop:.0f} s after the last order.")
        postgres.stop()
        try:
            wait_until(lambda: having("incidents", kind="source"), job)
        finally:
            postgres.start()
        restarted = time.time()
        wait_until(lambda: has_scored(restarted - WINDOW), job)
        job.send_signal(signal.SIGINT)
        printed += finish(job)
    finally:
        if job.poll() is None:
            kill(job)
    assert page["start"] == stop * 1000 and page["critical_since"] < (stop + 3 * WINDOW) * 1000
    counted = Counter(int(placed.timestamp()) // WINDOW * WINDOW for (placed,) in postgres.run("TABLE orders"))
    scores = sorted((row["time"] // 1000, row["value"]) for row in rows("scores") if row["series"] == "count")
    assert scores == [(time, counted[time]) for time in range(min(counted), scores[-1][0] + 1, WINDOW)]
    eddyline("backtest", *arguments, "--output", tmp_path / "backtest", env=env)
    assert rows("scores") == [
        row for row in rows("scores", tmp_path / "backtest") if row["time"] <= scores[-1][0] * 1000
    ]
    trouble = [row for row in rows("incidents") if row["kind"] == "source"]
    assert sorted(row["status"] for row in trouble) == ["closed", "open"] and not rows("rejected")
    assert "Resuming" in printed and "answers again" in printed
    assert "Restarting" not in printed and "hidden" not in printed
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"w0rd" in path.read_bytes()]
