"""A pool, its members and their peer incidents in groups, and the changes before them. Times are in minutes."""

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from eddyline import Settings
from eddyline.incidents.groups import changes
from eddyline.incidents.groups.grouper import Grouper
from eddyline.incidents.groups.sightings import Sighting
from eddyline.incidents.progress import RUNS_OUT, Progress
from eddyline.records import Change, Dismissal, Incident, Turnover
from tests.fuzzing import draws
from tests.grouping import BIRTH, MINUTE, Live, at, closed, opened

POOL = "latency{pod=*,service=api,version=*}"
ABOVE, ODD = "latency of service=api is 38% above usual.", "latency on pod=v4-0 is 3.1 times that of its 19 peers."


def pod(number, version="v4", service="api", metric="latency"):
    return f"{metric}{{pod={version}-{number},service={service},version={version}}}"


def trouble(series, minute, lasting=10, kind="spike", reason="It is too high.", weight=1.0):
    """What a series tells of one incident, each item with its minute."""
    first = replace(opened(series, minute, kind=kind), reason=reason)
    first.id = f"{kind[0]}{first.id}"
    last = replace(closed(series, minute, lasting, kind=kind), reason=reason, id=first.id)
    progress = Progress(first.id, at(minute), weight, 5.0, 0.99, kind, reason)
    end = minute + lasting + 13
    return [(minute, progress), (minute, first), (end, replace(progress, time=at(end), over=True)), (end, last)]


def deploy(minute, known, what="version v4 replaced v3", pool=POOL, tag="version", new="v4"):
    return [(known, Turnover(pool, at(minute), at(known), tag, what, new))]


def note(minute, what, heard=None, **tags):
    return [(heard or minute, Change(at(minute), what, tags))]


def grouper(lag=None, **settings):
    """Three services whose pools are a day old. The pods of api have just been replaced."""
    found = Grouper(Settings(settings), lag)
    for service in ("api", "shop", "pay"):
        for metric in ("latency", "errors"):
            born = dict.fromkeys((pod(n, "v4", service, metric) for n in range(20)), -5 if service == "api" else BIRTH)
            for series, minute in (born | {f"{metric}{{pod=*,service={service},version=*}}": BIRTH}).items():
                found.sight(Sighting(series, at(minute), MINUTE, at(minute)))
    return found


def give(to, item, now):
    taking = {Progress: to.follow, Incident: to.take, Turnover: to.turn_over}
    taking.get(type(item), to.note)(item, now)


def rows_of(*stories, **settings):
    whole = grouper(**settings)
    for story in stories:
        for _, item in story:
            give(whole, item, 0)
    return whole.finish()


def live_rows_of(*stories, random=None):
    live = Live(grouper())
    for minute, item in sorted((pair for story in stories for pair in story), key=lambda pair: pair[0]):
        live.crash(at(minute)) if random and random.random() < 0.2 else live.run_to(at(minute))
        give(live.grouper, item, at(minute))
    live.run_to(at(10**4))
    assert live.kinds <= {"s", "p", "c"} and not live.grouper.pooled._held
    return live.rows


def groups_of(*stories, **settings):
    return [row for row in rows_of(*stories, **settings) if row.status == "closed"]


def test_a_slow_bad_deploy_is_one_group_that_names_it():
    odd = [trouble(pod(0), 2, 60, "peer", ODD), trouble(pod(0), 20)]
    later = [trouble(pod(number), 30 + 2 * number, kind=("peer", "spike")[number % 2]) for number in range(1, 20)]
    told = deploy(0, 0, "version v4 began to replace v3") + deploy(0, 25)
    first, *_, last = rows = rows_of(*odd, trouble(POOL, 30, 60, reason=ABOVE), *later, told)
    assert {row.id for row in rows} == {first.id} and len(last.incidents) == 22
    assert first.reason == f"{ODD[:-1]} since version v4 began to replace v3, 2 minutes earlier"
    assert last.reason == "latency of service=api is 38% above usual since version v4 replaced v3, 30 minutes earlier"
    assert msgspec.to_builtins(last.changes) == [{"time": at(0), "what": "version v4 replaced v3"}]
    assert last.shared == {"__name__": "latency", "service": "api"}


def test_a_pool_takes_along_members_that_would_each_pass_for_chance():
    (group,) = groups_of(trouble(POOL, 9, reason=ABOVE), trouble(pod(3), 9), trouble(pod(7), 9, kind="peer"))
    assert (group.size, group.reason) == (3, ABOVE[:-1])


def test_a_pod_that_is_odd_for_good_swallows_neither_another_pod_nor_tomorrows_trouble():
    stories = trouble(pod(0), 0, 5000, "peer"), trouble(pod(1), 40, kind="peer"), trouble(POOL, 1440)
    assert [group.series for group in groups_of(*stories)] == [[pod(0)], [pod(1)], [POOL]]


def test_a_sentence_counts_pods_without_their_pools():
    (group,) = groups_of(*(trouble(pod(number), 9) for number in range(7)))
    assert group.reason == "latency is high on 7 of 20 pods in service=api, and on none of the 40 elsewhere"


def test_a_new_pod_is_as_old_as_its_pool_but_young_detectors_that_err_together_count_once():
    fault, mistake = trouble(pod(0), 9, kind="peer", weight=6.0), [trouble(pod(number), 9) for number in range(20)]
    assert groups_of(fault)[0].severity == "critical"
    assert groups_of(fault, **{"peers.across": []})[0].severity == "warning"
    assert groups_of(*mistake)[0].severity == "warning"
    assert groups_of(*mistake, trouble(POOL, 9))[0].severity == "critical"


@pytest.mark.parametrize(
    ("dismissed", "settings", "severity"),
    [
        (POOL, {}, "warning"),
        (pod(0, "v3"), {}, "warning"),
        (pod(0, "v3", "shop"), {}, "critical"),
        (pod(0, "v3", "shop"), {"peers.across": ["pod", "version", "service"]}, "warning"),
    ],
)
def test_a_new_pod_inherits_the_dismissals_of_its_pool(dismissed, settings, severity):
    dismissal = Dismissal("a1", at(-50), at(-60), 6.0, [dismissed], ["i"])
    (group,) = groups_of([(0, dismissal)], trouble(pod(0), 9, weight=6.0), **settings)
    assert ("dismissed" in group.severity_reason, group.severity) == (severity == "warning", severity)


def test_a_group_lists_only_recent_changes_that_concern_it_and_names_the_likeliest():
    errors = POOL.replace("latency", "errors")
    (group,) = groups_of(
        trouble(POOL, 100, reason=ABOVE),
        note(30, "too long ago") + note(104, "the rollback") + note(99, "of others", service="shop"),
        note(98, "network work") + note(70, "flag on", team="web"),
        deploy(94, 96) + deploy(95, 95, "version v4 began to replace v3", errors),
        deploy(95, 96, "its pods were replaced", "load{pod=*,service=api}", "pod", ""),
        deploy(99, 99, pool=POOL.replace("api", "pay"), new="v9"),
        labels={"team": "web"},
    )
    assert group.reason == "latency of service=api is 38% above usual since version v4 replaced v3, 6 minutes earlier"
    listed = ["version v4 replaced v3", "its pods were replaced", "network work", "flag on"]
    assert [change.what for change in group.changes] == listed


def test_a_change_to_a_few_of_its_series_is_listed_but_not_named():
    (group,) = groups_of(*(trouble(pod(number), 9) for number in range(20)), note(8, "drained", pod="v4-1"))
    assert "since" not in group.reason and [change.what for change in group.changes] == ["drained"]


def test_a_note_that_comes_after_the_alert_updates_it():
    rows = live_rows_of(trouble(pod(0, service="shop"), 10, 600), note(7, "deploy shop", heard=300, service="shop"))
    assert [(row.status, len(row.changes), bool(row.minor)) for row in rows] == [
        ("open", 0, False),
        ("updated", 1, False),
        ("closed", 1, False),
    ]
    assert rows[1].reason.endswith('It is too high since "deploy shop", 3 minutes earlier.')


@pytest.mark.parametrize("seed", draws(4))
def test_a_live_job_with_crashes_gives_the_rows_of_a_backtest(seed):
    random, stories = np.random.default_rng(seed), []
    for minute in sorted(random.choice(900, 150, replace=False).tolist()):
        service, metric = random.choice(["api", "shop"]).item(), random.choice(["latency", "errors"]).item()
        pool, lasting = f"{metric}{{pod=*,service={service},version=*}}", int(random.integers(40))
        member, kind = pod(random.integers(6), "v4", service, metric), random.choice(["peer", "spike", RUNS_OUT]).item()
        changed = deploy(minute - lasting, minute, f"v{minute}", pool, new=str(minute)) + note(minute, str(minute))
        stories.append(
            [trouble(pool, minute, lasting), changed, trouble(member, minute, lasting, kind)][
                min(random.integers(5), 2)
            ]
        )
    stories += [trouble(pod(number), 1000 + number // 2, 20) for number in range(6)]
    expected = rows_of(*stories)
    assert any("since" in row.reason for row in expected) and max(row.size for row in expected) > 3
    assert sorted(map(msgspec.json.encode, live_rows_of(*stories, random=random))) == sorted(
        map(msgspec.json.encode, expected)
    )


def test_what_is_kept_of_changes_levels_off(monkeypatch):
    monkeypatch.setattr(changes, "MOST_SCOPES", 100)
    live = Live(grouper())
    for minute in range(1000):
        for _, change in note(minute, "a", pod=str(minute)) + note(minute, "b"):
            live.grouper.note(change, at(minute))
        live.crash(at(minute + 1)) if minute == 999 else live.run_to(at(minute + 1))
    kept = live.grouper.recent.by_scope
    assert 90 <= len(kept) <= 100 and max(map(len, kept.values())) == changes.MOST_KEPT


def test_a_forecast_is_grouped_apart_names_no_change_and_pages_only_when_little_time_is_left():
    disk = trouble(pod(0), 9, 900, RUNS_OUT, "It will be full in 2 days.", 0.0)
    urgent = [(500, replace(disk[0][1], time=at(500), urgent=True))]
    rows = rows_of(disk, urgent, trouble(pod(0), 9), note(8, "deploy"))
    own = [row for row in rows if disk[1][1].id in row.incidents]
    assert [(row.status, row.severity, len(row.incidents)) for row in own] == [
        ("open", "warning", 1),
        ("updated", "critical", 1),
        ("closed", "critical", 1),
    ]
    assert own[1].critical_since == at(500) and own[1].changes and "since" not in own[1].reason


@pytest.mark.parametrize(("behind", "held"), [(0, 4000), (60, 30_000)])
def test_series_that_are_read_together_are_held_only_briefly_unless_the_job_is_catching_up(behind, held):
    live, now = Live(grouper(lag=4000)), at(9 + behind)
    live.take(now, opened(pod(0), 9))
    live.take(now + held - 1, opened(pod(1), 9))
    assert not live.rows
    assert live.run_to(now + held) == [("open", 2)]
