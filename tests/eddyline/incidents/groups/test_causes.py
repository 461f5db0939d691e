"""Which incidents make a group, and what it says of them."""

import json
import math

import msgspec
import numpy as np
import pytest
from scipy import stats

from benchmarks.groups.fleets import Fleet
from eddyline.incidents.groups.causes import Costs
from eddyline.incidents.groups.traits import traits
from eddyline.outputs.groups import latest
from tests.grouping import BIRTH, FLEET, METRICS, MINUTE, at, closed, grouper_of, groups_of, name, rows_of


def test_one_metric_across_a_region():
    (group,) = groups_of([closed(name("latency", host), 0) for host in range(18)])
    assert group.shared == {"__name__": "latency", "region": "eu"}
    assert group.reason == "latency is high on 18 of 20 hosts in region=eu, and on none of the 40 elsewhere"
    assert (group.size, group.start, group.end) == (18, at(0), at(5))


def test_every_metric_of_one_host_leaves_out_the_tags_that_follow_from_it():
    (group,) = groups_of([closed(name(metric, 25), 0, kind="dip") for metric in METRICS])
    assert group.shared == {"host": "h25"}
    assert group.reason == "all 4 series in host=h25 are low, and none of the 236 elsewhere"


def test_a_lone_series_shares_all_its_tags():
    (group,) = groups_of([closed(name("cpu", 3), 0)])
    assert group.shared == {"__name__": "cpu", "env": "prod", "host": "h3", "region": "eu"}
    assert group.reason == f"{name('cpu', 3)}: It was too high."


def test_unrelated_events_in_the_same_minute_stay_apart():
    incidents = [closed(name("latency", host), 0) for host in range(20)]
    incidents += [closed(name(metric, 45), 0) for metric in METRICS]
    incidents += [closed(name("disk", 30), 0), closed(name("errors", 31), 0)]
    groups = sorted(groups_of(incidents), key=lambda group: -group.size)
    assert [group.size for group in groups] == [20, 4, 1, 1]
    assert groups[0].reason == "latency is high on all 20 hosts in region=eu, and on 1 of the 40 elsewhere"
    assert groups[1].shared == {"host": "h45"}


@pytest.mark.parametrize(("hosts", "sizes"), [(7, [4] * 7), (9, [36])])
def test_many_hosts_that_fail_at_once_are_one_event_though_no_tag_names_it(hosts, sizes):
    incidents = [closed(name(metric, 6 * host), 0) for metric in METRICS for host in range(hosts)]
    assert [group.size for group in groups_of(incidents)] == sizes


def test_two_regions_of_one_metric_that_go_wrong_at_different_times_are_two_events():
    incidents = [closed(name("latency", host), 3 * (host // 20), lasting=30) for host in range(40)]
    assert [group.shared["region"] for group in groups_of(incidents)] == ["eu", "us"]


FILES = [f"web{host}/{column}" for host in range(1, 5) for column in ("cpu", "memory", "disk")]
DOTTED = [f"shop.web{host}.{metric}" for host in range(8) for metric in ("load", "memory", "requests", "disk.io")]


@pytest.mark.parametrize(
    ("fleet", "wrong", "shared", "reason"),
    [
        (DOTTED, DOTTED[::4], {"__name__": "shop.*.load"}, "shop.*.load is high on all 8 series"),
        (DOTTED, DOTTED[4:7], {"__name__": "shop.web1.*"}, "shop.web1.* is high on 3 of 4 series"),
        (DOTTED, DOTTED[4:8], {"__name__": "shop.web1.*"}, "shop.web1.* is high on all 4 series"),
        (FILES, FILES[:3], {"__name__": "web1/*"}, "web1/* is high on all 3 series"),
        (FILES, FILES[::3], {"__name__": "*/cpu"}, "*/cpu is high on all 4 series"),
        (list("abcdefgh"), list("abc"), {}, "3 of 8 series are high"),
        (["a{h=x}", "b{h=x}"], ["a{h=x}", "b{h=x}"], {"h": "x"}, "both series in h=x are high"),
    ],
)
def test_dotted_names_and_plain_columns(fleet, wrong, shared, reason):
    (group,) = groups_of([closed(series, 0) for series in wrong], fleet)
    assert (group.shared, group.reason) == (shared, reason)


def test_members_are_worst_first_and_a_series_with_two_incidents_is_listed_once():
    first, second, third = (name("cpu", host) for host in range(3))
    incidents = [
        closed(first, 0, 1, 0.9),
        closed(second, 0, 1, 0.999),
        closed(third, 0, 9, 0.9),
        closed(first, 8, 0, 0.5),
    ]
    (group,) = groups_of(incidents)
    assert (group.size, group.peak_score, group.series) == (3, 0.999, [second, third, first])
    assert group.incidents == [incidents[position].id for position in (1, 2, 0, 3)]


def by_chance(chance, first, minutes):
    fleet = [f"{metric}{{host=h{host},region=r{host % 4}}}" for metric in METRICS for host in range(250)]
    hits = np.argwhere(np.random.default_rng(0).random((minutes, len(fleet))) < chance)
    return groups_of([closed(fleet[series], first + int(minute), 0) for minute, series in hits], fleet)


@pytest.mark.parametrize(("chance", "minutes"), [(3e-4, 2000), (3e-3, 300)])
def test_chance_incidents_stay_apart(chance, minutes):
    sizes = [group.size for group in by_chance(chance, BIRTH, minutes)]
    assert len(sizes) > 0.9 * sum(sizes)


def test_even_a_lasting_flood_in_a_quiet_fleet_gives_groups_that_close():
    assert max(group.end - group.start for group in by_chance(0.02, 0, 200)) <= 40 * MINUTE


def test_what_is_usual_for_a_noisy_tag_is_an_event_for_a_calm_one():
    noisy, calm = ([f"{metric}{{host={metric}{host}}}" for host in range(200)] for metric in ("noisy", "calm"))
    random = np.random.default_rng(1)
    hits = [(host, BIRTH + minute) for minute in range(500) for host in random.choice(200, 4, replace=False)]
    incidents = [closed(noisy[host], minute, 0) for host, minute in hits]
    incidents += [closed(series, BIRTH + 499, 0) for series in calm[:4]]
    last = [group for group in groups_of(incidents, noisy + calm) if group.start == at(BIRTH + 499)]
    assert sorted((group.size, group.shared["__name__"]) for group in last) == [(1, "noisy")] * 4 + [(4, "calm")]


def test_the_cost_of_who_was_hit_is_that_of_a_beta_binomial():
    fleet = grouper_of().fleet
    fleet.advance(at(0), {})
    scope = traits(name("cpu", 0)) & traits(name("cpu", 1))
    costs = Costs(fleet, scope)
    oracle = [math.log(math.comb(20, hit)) - stats.betabinom.logpmf(hit, 20, 1, 1) for hit in range(2, 21)]
    assert np.diff([costs.event(scope, hit) for hit in range(2, 21)]) == pytest.approx(np.diff(oracle))


@pytest.mark.parametrize("size", [100, 1000])
def test_planted_events_are_recovered(size):
    fleets = [Fleet(size, seed) for seed in range(4)]
    recovered = [found for fleet in fleets for found in fleet.recovered(fleet.groups())]
    assert np.mean(recovered) >= 0.9


@pytest.mark.parametrize(("padding", "parts"), [("", 3), ("\x01" * 1900, 36)], ids=["short", "longest"])
def test_long_lists_go_on_in_rows_that_fit_kafka(padding, parts):
    fleet = [f"up{{host=h{host}{padding}}}" for host in range(2500)]
    rows = [row for row in rows_of([closed(series, 0) for series in fleet], fleet) if row.status == "closed"]
    assert [(row.part, row.parts, row.size) for row in rows] == [(part + 1, parts, 2500) for part in range(parts)]
    assert max(len(msgspec.json.encode(row)) for row in rows) < 1_000_000
    (whole,) = latest(rows[::-1] + rows)
    assert whole.series == sorted(fleet)
    assert len(set(whole.incidents)) == 2500


def test_any_names_are_grouped_and_each_incident_once():
    random = np.random.default_rng(2)
    pieces = [*'{}=,". *a\n', "b", "{x=1}", "__name__", "é"]
    fleet = sorted({"".join(random.choice(pieces, random.integers(1, 7))) for _ in range(150)} | set(FLEET[:9]))
    incidents = {
        row.id: row for row in (closed(str(random.choice(fleet)), int(m)) for m in random.zipf(1.3, 600) % 999)
    }
    groups = groups_of(incidents.values(), fleet[::2])
    assert sorted(key for group in groups for key in group.incidents) == sorted(incidents)
    assert all(json.loads(msgspec.json.encode(group))["reason"] for group in groups)
