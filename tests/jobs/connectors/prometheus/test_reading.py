"""Reading from real servers, without a JVM. A proxy before Prometheus makes the faults that it cannot be made to."""

import json
import math
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from urllib.parse import parse_qs

import pytest
import requests

from eddyline.config.settings import Settings
from eddyline.errors import EddylineError
from eddyline.records import Ended, Rejected, Run, Trouble
from jobs.connectors.address import Address
from jobs.connectors.polling import failures
from jobs.connectors.prometheus import connector, fetcher, lag, reader
from jobs.connectors.registry import sources
from jobs.connectors.source_and_sink import Ends
from tests.broker import free_port
from tests.jobs.connectors.test_http import amazon, aws  # noqa: F401
from tests.launch import eddyline, sorted_outputs, wait_until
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
    # It is scraped every 15 seconds, but not from 142 s to 247 s, and dies without a stale marker.
    'sent_total{host="a"}': [(FIRST + 7 + 15 * n, 30 * n) for n in range(28) if not 9 < n < 16],
    'pod{name="returns"}': minutes([1, 2]) + minutes([3], skipped=30),
    # The rollout makes a join with it fail for a while.
    'build{host="a",version="1"}': minutes([1] * 11),
    'build{host="a",version="2"}': minutes([1] * 50, skipped=10),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Prometheus(tmp_path_factory.mktemp("prometheus"), HISTORY) as started:
        yield started


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(failures, "_LONGEST_PAUSE", 0.01)
    monkeypatch.setattr(lag, "_PAUSES", (0.2, 0.2))
    monkeypatch.setattr(connector, "_PAUSES_AT_FIRST", (0, 0))


def spelled(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def by_series(records):
    """Each series' pairs of epoch seconds and value. An end, and trouble's beginning and end, stand as words."""
    found = {}
    for record in records:
        if isinstance(record, Run):
            values = [None if math.isnan(value) else value for value in record.values[:, 0].tolist()]
            pairs = zip((record.times // 1000).tolist(), values, strict=True)
        elif isinstance(record, Trouble):
            pairs = [(record.time // 1000, "trouble" if record.reason else "mended")]
        else:
            pairs = [(record.time // 1000, "ended" if isinstance(record, Ended) else record.reason)]
        found.setdefault(record.series, []).extend(pairs)
    return found


def points(address, *queries, last=LAST, settings=None, **options):
    """As a backtest gets them."""
    table = {"queries": list(queries), "start": spelled(FIRST), "end": spelled(last)} | options
    (source,) = sources([address], Settings({"prometheus": table} | (settings or {})))
    with closing(source):
        source.open()
        return by_series(record for record in source.dataset().records() if isinstance(record, Run))


class Job:
    """Reads as a job does that is restarted from its position before each `read`."""

    def __init__(self, address, *queries, stored=None, begun=None, settings=None, start=FIRST, live=False):
        self.address, self.queries, self.stored, self.begun = Address(address), queries, stored, begun or {}
        self.settings, self.start, self.records, self.history = settings or {}, start, [], []
        self.live, self.options = live, None

    def reader(self):
        table = {"queries": list(self.queries)} | (self.options or {"start": spelled(self.start)})
        settings = Settings({"prometheus": table} | self.settings)
        return closing(reader.Reader(self.address, settings, self.stored, self.begun, self.live))

    def tick(self, reading, last):
        """True once every query is through."""
        if self.live:
            reading.newest()
        for record, history in reading.read(last * 1000, seconds=0.2, straggling=1):
            self.records.append(record)
            self.history += [record] * history
        self.stored = reading.position.encode()
        return all(cursor.following > last * 1000 for cursor in reading.position.cursors.values())

    def read(self, *lasts):
        for last in lasts:
            with self.reader() as reading:
                wait_until(lambda last=last, reading=reading: self.tick(reading, last))
        return by_series(self.records)

    @property
    def counters(self):
        return {record.series for record in self.records if isinstance(record, Run) and record.counter}


@contextmanager
def proxy(server, meddle):
    """`meddle` takes the request, with its `form`, and the real reply to a range query. It may answer otherwise."""

    def answer(request):
        request.form = {key: value for key, (value,) in parse_qs(request.body.decode()).items()}
        with requests.Session() as session:
            session.trust_env = False
            reply = session.request(request.command, server.url + request.path, data=request.form, timeout=60)
        return ("start" in request.form and meddle(request, reply)) or (reply.status_code, reply.content)

    with serving(answer) as host:
        yield f"prometheus://{host}"


def test_more_steps_than_one_query_may_have_are_read_with_a_series_that_comes_and_goes(server):
    found = points(server.address, "load")
    assert found.pop("load{host=a}") == LOAD
    # Prometheus carries a last sample on for five minutes, and its versions differ on the fifth.
    assert found['load{host="b, \\"é\\""}'][:24] == minutes([5] * 24, skipped=100)
    assert [len(rest) for rest in found.values()] in ([24], [25])


SENT = [(FIRST + 7 + 15 * n, 30 * n) for n in (3, 7, 9, 19, 23, 27)]


@pytest.fixture(scope="module")
def victoria(tmp_path_factory):
    with VictoriaMetrics(tmp_path_factory.mktemp("victoria")) as started:
        started.load(HISTORY)
        yield started


@pytest.fixture(params=["server", "victoria"])
def either(request):
    return request.getfixturevalue(request.param)


def test_victoria_metrics_gives_the_same_points(victoria):
    assert points(victoria.address, "load")["load{host=a}"] == LOAD
    with pytest.raises(EddylineError, match=r"rate\(load: .*refused the query: .*cannot|unexpected"):
        points(victoria.address, "rate(load")


def test_nothing_is_read_that_victoria_metrics_will_still_change(victoria, server):
    settings = Settings({"prometheus": {"queries": ["load"], "step": "1s", "delay": "2s"}})
    for store, age in ((victoria, 30), (server, 2)):
        with closing(reader.Reader(Address(store.address), settings)) as reading:
            began, newest = time.time(), reading.newest() / 1000
        assert began - age - 2 <= newest <= time.time() - age


def test_old_history_at_a_short_step_is_read_once_a_minute_for_auto_alone(server):
    def read(**settings):
        job = Job(server.address, "load", settings=settings, live=True)
        job.options = {"step": 15, "history": "10h"}
        with job.reader() as reading:
            reading.position.cursors["load"] = reading._new_cursor(LAST * 1000)
            job.stored = reading.position.encode()
        return job.read(LAST - 4 * 3600 + 15, LAST)["load{host=a}"]

    assert [time for time, _ in read()] == [
        *range(LAST - 36_000, LAST - 14_400, 60),
        *range(LAST - 14_400, LAST + 1, 15),
    ]
    assert len(read(detector={"name": "z-score"})) == 2401


@pytest.mark.parametrize("query", ["late", "{__name__=~'late|prompt'}", "sum(late * 1)"])
def test_a_step_is_read_as_soon_as_its_samples_have_landed_and_no_sooner(tmp_path, query):
    with Prometheus(tmp_path) as store:
        now = int(time.time())
        gauge = [(second + 0.5, second) for second in range(now - 602, now + 3, 5)]
        landed = [sample for sample in gauge if sample[0] < now - 100]
        store.write("late", landed)
        store.write("prompt", gauge)
        job = Job(store.address, query, live=True)
        job.options = {"step": 1, "history": 200}

        def read_up_to(second):
            def has_come():
                job.tick(reading, reading.newest() // 1000)
                return reading.position.cursors[query].following > second * 1000

            wait_until(has_come, seconds=20)
            return [pair for name, pairs in by_series(job.records).items() if "late" in name for pair in pairs]

        with job.reader() as reading:
            assert read_up_to(now - 110)[-1][0] < now - 96
            store.write("late", gauge[len(landed) :])
            found = read_up_to(now - 1)
    assert found == [(second, max(value for at, value in gauge if at <= second)) for second, _ in found]


def test_queries_wait_for_each_others_samples_but_not_for_long_and_not_for_one_without_series(tmp_path):
    now, lags = int(time.time()), {"late": 5, "later": 100, "prompt": -60}
    history = {name: [(now - age - 0.5, 1) for age in range(600, lag, -1)] for name, lag in lags.items()}
    with Prometheus(tmp_path, history) as store:
        job = Job(store.address, "prompt", "late", "later", "absent", live=True)
        job.options = {"step": 1, "history": 200}
        with job.reader() as reading:
            wait_until(lambda: job.tick(reading, now) or job.stored.count(f'"following":{now - 6}000') == 3, seconds=20)
            job.tick(reading, now)
    ends = {name: pairs[-1][0] - now for name, pairs in by_series(job.records).items()}
    assert ends["prompt"] == ends["late"] == -7 and ends["later"] < -100


def test_a_few_series_that_ended_without_a_marker_hold_up_no_step_for_long(tmp_path):
    now = int(time.time()) - 5
    history = {
        f'pushed{{n="{n}"}}': [(now - age - 0.5, 1) for age in range(600, -1 if n else 90, -10)] for n in range(20)
    }
    with Prometheus(tmp_path / "a", history) as prometheus, VictoriaMetrics(tmp_path / "b") as victoria:
        victoria.load(history)
        for store in (prometheus, victoria):
            with Job(store.address, "pushed").reader() as reading:
                assert lag.complete_before(reading.client, ["pushed"], now * 1000) == (now + 9) * 1000
                assert lag.complete_before(reading.client, ['pushed{n="0"}'], now * 1000) == (now - 91) * 1000


def test_queries_on_one_metric_do_not_swallow_each_other(either):
    queries = "misses_total", "max_over_time(misses_total[90s])", "misses_total offset 1m"
    job = Job(either.address, *queries, start=FIRST + 60)
    assert job.read(FIRST + 120) == {
        "misses_total{host=a}": minutes([6, 12], skipped=1),
        "max_over_time(misses_total[90s]){host=a}": minutes([6, 12], skipped=1),
        "misses_total offset 1m{host=a}": minutes([0, 6], skipped=1),
    }
    assert job.counters == {"misses_total{host=a}"}


def test_queries_shrink_until_the_server_takes_them(tmp_path):
    with Prometheus(tmp_path, {"load": LOAD[:1000]}, flags=["--query.max-samples=200"]) as strict:
        assert points(strict.address, "load", last=LOAD[999][0]) == {"load": LOAD[:1000]}


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("sent_total # a remark", "sent_total{host=a}"),
        ('{host="a", __name__=~"sent.*|hits.*|load"}', "sent_total{host=a}"),
        ("topk(1, sent_total) < 1e9", "sent_total{host=a}"),
        ('label_replace(sent_total, "host", "b", "", "")', "sent_total{host=b}"),
        ('label_replace(sent_total, "__name__", "out_total", "", "")', "out_total{host=a}"),
    ],
)
def test_a_counter_comes_raw_at_its_samples_times_and_no_sample_twice(either, query, name):
    job = Job(either.address, query)
    assert [pair for pair in job.read(FIRST + 900)[name] if pair[1] != "ended"] == SENT
    assert name in job.counters and "load{host=a}" not in job.counters


def test_samples_that_land_late_give_no_false_rate(tmp_path):
    with Prometheus(tmp_path) as store:
        samples = [(FIRST + 7 + 60 * step, 120 * step) for step in range(6)]
        job = Job(store.address, "sent_total", start=FIRST + 180)
        for step, landing in enumerate((samples[:3], [], samples[3:4], samples[4:]), 3):
            store.write("sent_total", landing)
            job.read(FIRST + 60 * step)
    assert by_series(job.records) == {"sent_total": [samples[2], samples[3], samples[5]]}


@pytest.mark.parametrize("transform", ["none", "rate"])
def test_only_what_is_scored_as_a_rate_leaves_the_steps(server, transform):
    found = Job(server.address, "sent_total", settings={"transform": transform}).read(FIRST + 120)
    assert found["sent_total{host=a}"] == (SENT[:2] if transform == "rate" else minutes([90, 210], skipped=1))


def test_the_servers_types_say_what_is_a_counter_and_are_remembered(tmp_path):
    kinds = {"threads_count": "gauge", "octets": "counter", "old_total": "untyped"}
    exposed = "".join(f"# TYPE {name} {kind}\n{name} 1\n" for name, kind in kinds.items())
    with serving(lambda _: (200, exposed)) as target, Prometheus(tmp_path, targets=[target]) as scraping:
        wait_until(lambda: scraping.query("octets"))
        now = int(time.time()) // 60 * 60 + 60
        renamed = 'label_replace(rate(octets[1h]) or vector(1), "__name__", "rate_total", "", "")'
        job = Job(scraping.address, "{__name__=~'threads_count|octets|old_total'}", renamed, start=now)
        assert len(job.read(now)) >= 4
        assert {name.partition("{")[0] for name in job.counters} == {"octets", "old_total"}
        export = tmp_path / "export.json"
        export.write_text(json.dumps(scraping.get("/api/v1/query", query=job.queries[0])))
        settings = Settings({"prometheus": {"queries": list(job.queries)}})
        with closing(Ends([str(export), scraping.address], str(tmp_path / "out"), settings).source) as both:
            both.open()
            assert both.sources[0].dataset().counters == job.counters
        # 0.2.0 made a rate of the gauge, and what it learned from that is of no use.
        upgraded = Job(scraping.address, job.queries[0], stored=f"{now * 1000} 0")
        upgraded.read(now)
        forgotten = [record.series for record in upgraded.records if isinstance(record, Ended) and record.forget]
        assert [name.partition("{")[0] for name in forgotten] == ["threads_count"]
        scraping.stop()
        (tmp_path / "prometheus.yml").write_text("{}")
        scraping.start()
        assert scraping.get("/api/v1/metadata")["data"] == {}
        job.records.clear()
        (gauge,) = (name for name in job.read(now + 60) if name.startswith("threads_count"))
        assert gauge not in job.counters


@pytest.mark.parametrize("cut", [60, 7, 1])
def test_a_series_ends_when_it_is_no_longer_returned_however_time_is_cut(server, cut):
    job = Job(server.address, "last_over_time(pod[30s])", "load % 11 != 3", "sent_total")
    found = job.read(*range(FIRST, FIRST + 60 * 40, 60 * cut), FIRST + 60 * 40)
    assert found["pod{name=returns}"] == [
        *minutes([1, 2]),
        *minutes(["ended"], skipped=4),
        *minutes([3], skipped=30),
        *minutes(["ended"], skipped=33),
    ]
    # Its last sample is repeated for five minutes, which gives no readings. One missing step is no end.
    assert found["sent_total{host=a}"] == [*SENT, *minutes(["ended"], skipped=14)]
    assert "ended" not in dict(found["load % 11 != 3{host=a}"]).values()
    assert list(json.loads(job.stored)["seen"]) == ["load % 11 != 3{host=a}"]


@pytest.mark.parametrize("cut", [60, 1])
def test_a_series_that_ends_in_a_gap_of_the_servers_own_is_only_unwatched(tmp_path, cut):
    around = minutes([1] * 20) + minutes([1] * 30, skipped=40)
    history = {'up{job="a"}': around, 'load{pod="stays"}': around, 'load{pod="dies"}': around[:25]}
    with Prometheus(tmp_path, history) as server:
        job = Job(server.address, "load")
        job.read(*range(FIRST, FIRST + 60 * 60, 60 * cut), FIRST + 60 * 60)
        job.queries = ("up",)
        job.read(FIRST + 60 * 65)
    ends = sorted((end.time, end.series, end.unwatched) for end in job.records if isinstance(end, Ended))
    assert [end[1:] for end in ends if "load" in end[1]] == [
        ("load{pod=dies}", True),
        ("load{pod=stays}", True),
        ("load{pod=dies}", False),
        ("load{pod=stays}", True),
    ]


JOIN = "load * on(host) group_left() build"


@pytest.mark.parametrize("cut", [40, 3])
def test_steps_that_fail_are_reported_and_passed_over_and_hold_up_no_other_query(server, cut):
    job = Job(server.address, JOIN, "load")
    found = job.read(*range(FIRST, FIRST + 60 * 40, 60 * cut), FIRST + 60 * 40)
    rejected = [record for record in job.records if isinstance(record, Rejected)]
    over = 10 + len(rejected)
    assert over in (15, 16) and all("many-to-many" in record.detail for record in rejected)
    assert found == {
        "load{host=a}": LOAD[:41],
        f"{JOIN}{{host=a}}": LOAD[:10] + LOAD[over:41],
        f"prometheus{{query={JOIN}}}": [
            *minutes(["source"], skipped=10),
            *minutes(["trouble"], skipped=10),
            *minutes(["source"] * (over - 11), skipped=11),
            *minutes(["mended"], skipped=over),
        ],
    }


def test_a_query_that_fails_at_present_does_not_keep_the_others_from_starting(server):
    assert points(server.address, JOIN, "load", last=FIRST + 660)["load{host=a}"] == LOAD[:12]


def test_a_query_that_hangs_holds_up_no_other_and_loses_nothing(server):
    freed = threading.Event()
    with proxy(server, lambda request, _: "2" in request.form["query"] and not freed.wait(60)) as address:
        job = Job(address, "load * 2", "load")
        with job.reader() as reading:
            wait_until(
                lambda: job.tick(reading, FIRST + 600) or len(by_series(job.records).get("load{host=a}", ())) > 10
            )
            assert by_series(job.records) == {"load{host=a}": LOAD[:11]}
            freed.set()
            wait_until(lambda: job.tick(reading, FIRST + 600))
    assert len(by_series(job.records)["load * 2{host=a}"]) == 11


def test_an_added_query_gets_its_history_and_a_removed_one_leaves_nothing_open(server):
    job = Job(server.address, "load", JOIN)
    job.read(FIRST + 660)
    job.queries, job.records, job.history = ("load{host=~'a'}", "load * 2"), [], []
    assert job.read(FIRST + 900) == {
        "load{host=a}": LOAD[12:16],
        "load * 2{host=a}": [(time, 2 * value) for time, value in LOAD[:16]],
        f"{JOIN}{{host=a}}": minutes(["ended"], skipped=12),
        f"prometheus{{query={JOIN}}}": minutes(["mended"], skipped=12),
    }
    assert len(by_series(job.history)["load * 2{host=a}"]) == 16


def test_the_position_of_0_2_0_is_kept_and_a_counter_stays_in_step(either):
    stored = f"{(FIRST + 300) * 1000} {FIRST * 1000}"
    job = Job(either.address, "load", "sent_total", "max_over_time(load[30s])", stored=stored)
    found = job.read(FIRST + 420)
    assert found.pop("load{host=a}") == LOAD[5:8]
    assert found.pop("sent_total{host=a}") == minutes([570, 690, 810], skipped=5)
    # On VictoriaMetrics this series had the metric's name, so it is new.
    assert found == {"max_over_time(load[30s]){host=a}": LOAD[0 if isinstance(either, VictoriaMetrics) else 5 : 8]}


def test_a_series_goes_on_from_where_an_export_ends(server):
    begun = dict.fromkeys(["load{host=a}", "sent_total{host=a}"], (FIRST + 300) * 1000)
    assert Job(server.address, "load", "sent_total", begun=begun).read(FIRST + 420) == {
        "load{host=a}": LOAD[6:8],
        "sent_total{host=a}": minutes([690, 810], skipped=6),
    }


def test_a_series_without_a_name_takes_its_query_and_one_that_is_asked_for_twice_comes_once(server):
    found = points(server.address, "hits_total * 2", "sum(misses_total)", "load", "load > 0", last=FIRST + 60)
    assert found == {
        "hits_total * 2{host=a}": minutes([0, 120]),
        "sum(misses_total)": minutes([0, 6]),
        "load{host=a}": LOAD[:2],
    }


def altered(reply, **fields):
    return 200, json.dumps(reply.json() | fields)


def test_an_outage_loses_nothing_however_long_it_lasts(server, monkeypatch):
    monkeypatch.setattr(fetcher, "DOUBT", 0)
    store = "proxy Series(): rpc error: code = Unavailable desc = transport is closing"
    faults = [
        lambda reply: (429, "slow down"),
        lambda reply: (503, "<html>"),
        lambda reply: (500, "internal"),
        lambda reply: (401, "the token has expired"),
        lambda reply: (422, json.dumps({"status": "error", "errorType": "execution", "error": store})),
        lambda reply: altered(reply, data={"result": []}, warnings=["a store is down"]),
        lambda reply: altered(reply, data={"result": []}, isPartial=True),
        lambda reply: (200, reply.content[:-20]),
        lambda reply: (200, reply.content[:-20], {"Content-Length": len(reply.content)}),
    ]
    faults = [fault for fault in faults for _ in range(6)]
    with proxy(server, lambda _, reply: faults and faults.pop(0)(reply)) as address:
        assert Job(address, "load").read(LOAD[49][0]) == {"load{host=a}": LOAD[:50]}
    assert not faults


def test_pauses_grow_and_follow_the_servers_wish(monkeypatch):
    monkeypatch.undo()
    backoff, pauses = failures.Backoff(), []
    for wish in (7, 0, 0, 0, 0, 0, 0, 9999):
        backoff.fail(failures.QueryError("busy", failures.Fault.OUTAGE, wish))
        pauses.append(round(backoff.due - time.monotonic()))
    assert pauses == [7, 1, 2, 4, 8, 16, 30, 300]


def test_steps_that_keep_failing_while_the_present_works_are_passed_over_in_the_end(server, monkeypatch):
    def damaged(request, _):
        return int(request.form["start"]) <= FIRST + 120 <= int(request.form["end"]) and (500, "a block is corrupt")

    monkeypatch.setattr(fetcher, "DOUBT", 0.2)
    with proxy(server, damaged) as address:
        assert Job(address, "load").read(FIRST + 300) == {
            "load{host=a}": LOAD[:2] + LOAD[3:6],
            "prometheus{query=load}": [(FIRST + 120, "source"), (FIRST + 120, "trouble"), (FIRST + 180, "mended")],
        }


def test_a_warning_that_never_goes_away_is_trouble_and_no_stall(server, monkeypatch):
    monkeypatch.setattr(fetcher, "DOUBT", 0.2)
    with proxy(server, lambda _, reply: altered(reply, warnings=["remote_read: gone for good"])) as address:
        found = Job(address, "load").read(FIRST + 300)
    assert found == {"load{host=a}": LOAD[:6], "prometheus{query=load}": [(FIRST, "trouble")]}


def test_thanos_passes_on_remarks_and_has_no_store_for_the_distant_past(server):
    def thanos(request, reply):
        assert request.form["partial_response"] == "false"
        remark = "remote query warning (shop): PromQL info: metric might not be a counter"
        return altered(reply, warnings=[remark if reply.json()["data"]["result"] else "No StoreAPIs matched"])

    with proxy(server, thanos) as address:
        assert Job(address, "load", start=FIRST - 600).read(FIRST + 300) == {"load{host=a}": LOAD[:6]}


def test_googles_service_is_sent_no_parameter_that_it_refuses(server):
    def google(request, _):
        for name in request.form.keys() - {"query", "start", "end", "step", "timeout"}:
            said = f'Invalid JSON payload received. Unknown name "{name}": Cannot bind query parameter.'
            return 400, json.dumps({"error": {"code": 400, "message": said, "status": "INVALID_ARGUMENT"}})
        return None

    with proxy(server, google) as address:
        assert points(address, "load", last=FIRST + 300) == {"load{host=a}": LOAD[:6]}


def test_amazons_service_gets_signed_requests(server, aws):  # noqa: F811
    with proxy(server, lambda request, _: amazon(request)[0] == 403 and (403, "")) as address:
        assert points(address, "load", last=FIRST + 300, aws_region="eu-west-1") == {"load{host=a}": LOAD[:6]}


def test_a_backtest_gives_up_on_a_reply_that_stays_partial(server):
    with (
        proxy(server, lambda _, reply: altered(reply, warnings=["no store"])) as address,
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
        ("", {"token_file": "absent"}, "no file absent"),
        ("", {"step": "1500ms"}, "whole number of seconds"),
        ("", {"start": "yesterday"}, "start must be a time"),
        ("", {"queries": []}, "--query"),
    ],
)
def test_what_cannot_work_is_named_without_its_secret(user, options, cause):
    with pytest.raises(EddylineError, match=cause) as raised:
        points(f"prometheus://{user}127.0.0.1:{free_port()}", "up", **options)
    assert "hidden" not in str(raised.value)
