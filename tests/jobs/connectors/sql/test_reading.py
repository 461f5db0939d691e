"""Reading from a real SQLite and a real PostgreSQL, without a JVM."""

import random
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from eddyline.config.settings import Settings
from eddyline.errors import EddylineError
from eddyline.records import Point, Rejected, Run
from jobs.cli import main
from jobs.connectors.registry import sources
from jobs.connectors.sql import position, reader
from jobs.connectors.sql.address import DatabaseAddress
from tests.broker import free_port
from tests.launch import sorted_outputs

#: A midnight in UTC, an hour before Berlin's clocks go back.
START = int(datetime(2025, 10, 26, tzinfo=UTC).timestamp())
BERLIN = ZoneInfo("Europe/Berlin")
ALL = "SELECT * FROM sales"


def moment(seconds, zone=UTC):
    return datetime.fromtimestamp(seconds, zone)


def create(database, kind="bigint"):
    database.run(f'CREATE TABLE sales ("Time" {kind}, host text, value double precision)')
    return lambda *rows: database.run("INSERT INTO sales VALUES (?, ?, ?)", rows)


class Job:
    """Reads as a job does that is restarted from its position before each poll."""

    def __init__(self, database, query=ALL, settings=None, **options):
        self.address, self.stored, self.begun = DatabaseAddress(database.address), None, {}
        self.settings = Settings({"sql": {"query": query, "delay": 0} | options} | (settings or {}))
        self.points, self.rejected, self.history = [], [], 0

    def poll(self, *times):
        for now in times:
            with closing(reader.Reader(self.address, self.settings, self.stored, self.begun)) as reading:
                for record, history in reading.read(now * 1000, seconds=60):
                    if isinstance(record, Run):
                        pairs = zip(record.times.tolist(), record.values[:, 0].tolist(), strict=True)
                        self.points += [(time // 1000, record.series, value) for time, value in pairs]
                        self.history += len(record.times) * history
                    elif isinstance(record, Point):
                        self.points.append((record.time // 1000, record.series, record.value))
                    elif isinstance(record, Rejected):
                        self.rejected.append(record)
                self.stored, self.error = reading.position.encode(), reading.backoffs[0].error
        return sorted(self.points)


def test_a_query_gives_the_outputs_of_the_same_table_as_a_file(database, tmp_path, capsys):
    rows = [
        (START + 60 * step, host, 99 if step == 150 else step % 7 + 0.25) for step in range(200) for host in ("a", "é")
    ]
    create(database)(*rows)
    (file := tmp_path / "in.csv").write_text("Time,host,value\n" + "".join("{},{},{}\n".format(*row) for row in rows))
    flags = ["--detector=z-score", "--set=job.report=false", "--output"]
    query = f"{ALL} WHERE host NOT LIKE '%:x%' -- a remark"
    assert main(["backtest", database.address, "--query", query, *flags, str(tmp_path / "sql")]) == 0
    assert "time from 'Time' (epoch); series from 'host'" in capsys.readouterr().err
    assert main(["backtest", str(file), *flags, str(tmp_path / "file")]) == 0
    found = sorted_outputs(tmp_path / "sql")
    assert found == sorted_outputs(tmp_path / "file") and len(found["scores"]) == 400 and found["incidents"]


def wall(seconds):
    return moment(seconds, BERLIN).replace(tzinfo=None)


@pytest.mark.parametrize(
    ("kind", "spell", "zone"),
    [
        ("bigint", lambda seconds: seconds * 10**9, "UTC"),
        ("double precision", lambda seconds: seconds + 0.25, "UTC"),
        ("text", lambda seconds: str(seconds * 1000), "UTC"),
        ("text", lambda seconds: moment(seconds).strftime(f"%Y-%m-%d{' T'[seconds // 7 % 2]}%H:%M:%S"), "UTC"),
        ("text", lambda seconds: moment(seconds).strftime("%Y-%m-%dT%H:%M:%S.000Z"), "Europe/Berlin"),
        ("text", lambda seconds: moment(seconds, BERLIN).isoformat(), "UTC"),
        ("timestamptz", lambda seconds: str(moment(seconds, timezone(timedelta(hours=-8)))), "UTC"),
        ("timestamp", lambda seconds: str(wall(seconds)), "Europe/Berlin"),
    ],
)
def test_each_kind_of_time_is_followed_over_a_midnight_and_a_change_of_the_clocks(database, kind, spell, zone):
    insert, job = create(database, kind), Job(database, settings={"timezone": zone})
    times = range(START - 3 * 3600 + 1, START + 3 * 3600, 1201)
    insert(*((spell(time), "a", time % 100) for time in times[:3]))
    for count, time in enumerate(times[3:], 4):
        insert((spell(time), "a", time % 100))
        assert job.poll(time + 1) == [(each, "a", each % 100) for each in times[:count]], job.error
    assert job.history == 4


def test_rows_that_are_committed_late_or_share_a_time_come_once_however_the_polls_fall(database, monkeypatch):
    monkeypatch.setattr(reader, "MOST_ROWS", 100)
    chance, insert, job = random.Random(0), create(database), Job(database)
    rows = [(START + chance.randrange(3000) // 7 * 7, chance.choice("abc"), 1.0) for _ in range(600)]
    commits = [row[0] + chance.choice((-300, 0, 0, 40, 900)) for row in rows]
    polls = [START + 600, *sorted(chance.sample(range(START + 601, START + 4000), 15)), START + 4000]
    for before, now in zip([0, *polls], polls, strict=False):
        if due := [row for row, commit in zip(rows, commits, strict=True) if before < commit <= now]:
            insert(*due)
        assert job.poll(now) == sorted(row for row, at in zip(rows, commits, strict=True) if at <= now > row[0])
    assert max(Counter(job.points).values()) > 1


def test_a_transaction_that_stays_open_loses_no_row_and_an_update_doubles_none(postgres):
    insert, job = create(postgres), Job(postgres)
    insert((START + 1, "a", 1), (START + 8, "a", 2))
    with postgres.connect() as slow:
        slow.execute(f"INSERT INTO sales VALUES ({START + 8}, 'b', 3)")
        job.poll(START + 60)
        postgres.run("UPDATE sales SET value = 9")
    assert job.poll(START + 65) == [(START + 1, "a", 1), (START + 8, "a", 2), (START + 8, "b", 3)]


def test_a_table_that_is_filled_a_day_late_loses_nothing_and_the_position_stays_small(sqlite, monkeypatch):
    monkeypatch.setattr(position, "MOST_REMEMBERED", 50)
    insert, job, rows = create(sqlite), Job(sqlite), [(START + 61 * step, "a", 1.0) for step in range(600)]
    assert job.poll(START) == [] and not job.error
    for first in range(0, 600, 100):
        insert(*rows[first : first + 100])
        assert job.poll(START + 86_400 + 61 * first) == rows[: first + 100]
    assert len(position.Position.decode(job.stored).marks()) == 50


def test_a_bucket_is_read_only_once_it_is_over_and_a_lone_series_is_named_for_its_column(postgres):
    insert = create(postgres, "timestamptz")
    job = Job(
        postgres, "SELECT date_trunc('minute', \"Time\") AS t, sum(value)::numeric AS sold FROM sales GROUP BY 1;"
    )
    insert(*((moment(START + second), "a", 1) for second in range(150)))
    job.poll(START + 150)
    insert(*((moment(START + second), "a", 1) for second in range(150, 185)))
    assert job.poll(START + 185) == [(START + 60 * step, "sold", 60) for step in range(3)]


def test_a_series_goes_on_from_where_a_file_ends(sqlite):
    create(sqlite)(*((START + step, host, 1) for step in range(3) for host in "ab"))
    job = Job(sqlite)
    job.begun = {"a": (START + 1) * 1000}
    assert [time - START for time, host, _ in job.poll(START + 9) if host == "a"] == [2] and len(job.points) == 4


def test_a_poll_that_fails_is_made_up_for(database):
    insert, job = create(database), Job(database)
    insert((START + 1, "a", 1), (START + 62, "a", 2))
    job.poll(START + 30)
    database.run("ALTER TABLE sales RENAME TO gone")
    assert len(job.poll(START + 90)) == 1 and "sales" in str(job.error)
    database.run("ALTER TABLE gone RENAME TO sales")
    assert len(job.poll(START + 120)) == 2 and not job.error


def test_events_give_the_windows_of_a_backtest_with_zeros_and_one_that_is_too_late_is_rejected(database, monkeypatch):
    monkeypatch.setattr(reader, "MOST_ROWS", 300)
    chance, insert = random.Random(1), create(database)
    settings = {"events": {"every": "1m", "by": "host", "measures": ["count", "sum(value)"]}}
    seconds = [second for second in range(1200) if not 900 <= second < 1080]
    rows = [(START + second, host, chance.randrange(9)) for second in seconds for host in ("a", chance.choice("ab"))]
    commits, job = [row[0] + chance.randrange(30) for row in rows], Job(database, settings=settings)
    polls = range(START + 600, START + 1260, 25)
    for before, now in zip([0, *polls], polls, strict=False):
        if due := [row for row, commit in zip(rows, commits, strict=True) if before < commit <= now]:
            insert(*due)
        job.poll(now)
    (source,) = sources([database.address], job.settings)
    with closing(source):
        source.open()
        expected = [(point.time // 1000, point.series, point.value) for point in source.dataset().by_time()]
    assert sorted(job.points) == sorted(expected) and len(expected) == 80 and not job.rejected
    assert (START + 960, "count{host=a}", 0) in job.points
    insert(rows[-1])
    job.poll(START + 1255, START + 1260)
    assert [(each.reason, each.time // 1000) for each in job.rejected] == [("late", rows[-1][0])]


def test_raw_events_without_windows_get_the_command(sqlite):
    sqlite.run("CREATE TABLE sales (time real, route text, status int)")
    chance = random.Random(0)
    rows = [(START + chance.uniform(0, 600), chance.choice("ab"), chance.choice((200, 500))) for _ in range(500)]
    sqlite.run("INSERT INTO sales VALUES (?, ?, ?)", rows)
    with pytest.raises(EddylineError, match="eddyline run ADDRESS --query SQL --every 1m --by route"):
        opened(sqlite.address).stage(None)


def opened(address, query=ALL):
    (source,) = sources([address], Settings({"sql": {"query": query}}))
    source.open()
    return source


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM sales RETURNING *",
        "WITH gone AS (DELETE FROM sales RETURNING *) SELECT * FROM gone",
        "SELECT 1) AS q; COMMIT; DELETE FROM sales; COMMIT; SELECT * FROM (SELECT 1",
        "SELECT *, purge() FROM sales",
    ],
)
def test_a_query_cannot_write(database, query):
    create(database)((START, "a", 1))
    if "postgres" in database.address.partition(":")[0]:
        database.run("CREATE FUNCTION purge() RETURNS int AS 'DELETE FROM sales; SELECT 1' LANGUAGE sql")
    with pytest.raises(EddylineError, match="failed at the query"):
        opened(database.address, query).dataset()
    assert len(database.run(ALL)) == 1


def test_a_password_may_stand_in_a_backtest_and_a_whole_address_in_a_variable(postgres, monkeypatch):
    create(postgres)((START, "a", 1))
    spelled = postgres.address.replace("${env:SHOP_PASSWORD}", postgres.password)
    monkeypatch.setenv("DATABASE_URL", spelled)
    for address in (spelled, "postgres://${env:DATABASE_URL}"):
        with closing(opened(address)) as source:
            assert source.dataset().points == 1 and "hidden" not in f"{source} {source.notes}"


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("postgresql://me:hidden@{host}/postgres", "password authentication failed"),
        ("postgresql://me:hidden@127.0.0.1:{closed}/postgres", "cannot be reached.*refused"),
        ("postgresql://me:12/hidden@{host}/postgres", "percent-encode"),
        ("postgresql://me:hidden@127.0.0.1:port/postgres", "must look like"),
        ("postgresql://me:{password}@{host}/postgres", "holds a password"),
        ("postgresql://me@{host}/postgres?password={password}", "holds a password"),
        ("postgresql://me:${{env:NOT_SET_ANYWHERE}}@{host}/postgres", "NOT_SET_ANYWHERE is not set"),
        ("mysql+absent://me:hidden@127.0.0.1:{closed}/shop", "no driver"),
        ("sqlite:///absent.db", "no file .*absent.db"),
        ("sqlite://shop.db", "names no file"),
    ],
)
def test_what_cannot_work_is_named_without_its_secret(postgres, address, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    address = address.format(host=f"127.0.0.1:{postgres.port}", closed=free_port(), password=postgres.password)
    assert main(["run", address, "--query=SELECT 1", "--output=out"]) == 2
    with pytest.raises(EddylineError, match=cause) as raised:
        opened(address, "SELECT 1").stage(None)
    assert "hidden" not in f"{raised.value} {capsys.readouterr()}"
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"hidden" in path.read_bytes()]


def test_times_that_do_not_sort_can_be_backtested_but_not_followed(sqlite):
    create(sqlite, "text")(*((f"{day}.10.2025 12:00", "a", 1) for day in range(10, 20)))
    with closing(opened(sqlite.address)) as source:
        assert source.dataset().points == 10
    with pytest.raises(EddylineError, match="do not sort"):
        opened(sqlite.address).stage(None)
