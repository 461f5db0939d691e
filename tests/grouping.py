"""A small fleet and its incidents, for the tests of groups. Times are in minutes."""

import hashlib

from eddyline import Incident, Settings
from eddyline.incidents.groups.grouper import Grouper
from eddyline.incidents.groups.sightings import Sighting

START, MINUTE = 1_700_000_000_000, 60_000
#: The minute of every series' first point.
BIRTH = -1440
REGIONS = ("eu", "us", "asia")
METRICS = ("latency", "cpu", "errors", "disk")


def name(metric, host):
    """Hosts 0 to 19 are in eu, the next twenty in us, and the last in asia."""
    return f"{metric}{{env=prod,host=h{host},region={REGIONS[host // 20]}}}"


FLEET = [name(metric, host) for metric in METRICS for host in range(60)]


def at(minute):
    return START + round(minute * MINUTE)


def _id(series, minute):
    return hashlib.blake2b(f"{series} {minute}".encode(), digest_size=8).hexdigest()


def opened(series, minute, peak=0.99, kind="spike"):
    return Incident(series, _id(series, minute), "open", at(minute), None, peak, kind, "It is too high.")


def closed(series, minute, lasting=5, peak=0.999, kind="spike"):
    end = at(minute + lasting)
    return Incident(series, _id(series, minute), "closed", at(minute), end, peak, kind, "It was too high.")


def grouper_of(fleet=FLEET, step=MINUTE, **settings):
    """A grouper that has known its series for a day."""
    grouper = Grouper(Settings({"detector": "mad", **settings}))
    for series in fleet:
        grouper.sight(Sighting(series, at(BIRTH), step, at(BIRTH)))
    return grouper


def rows_of(incidents, fleet=FLEET, **settings):
    grouper = grouper_of(fleet, **settings)
    for incident in incidents:
        grouper.take(incident)
    return grouper.finish()


def groups_of(incidents, fleet=FLEET, **settings):
    return [row for row in rows_of(incidents, fleet, **settings) if row.status == "closed"]


class Live:
    """Drives a grouper as the operator does, and keeps its records."""

    def __init__(self, grouper):
        self.grouper, self.stored, self.rows = grouper, {}, []

    def run_to(self, now):
        while (due := self.grouper.due) is not None and due <= now:
            self.rows += self.grouper.settle(due)
            if self.grouper.due == due:  # A group waits for an incident that may yet join it.
                self.rows += self.grouper.settle(now)
                break
        for key, record in self.grouper.changes():
            self.stored[key] = record
        return [(row.status, row.size) for row in self.rows if not row.minor]

    def take(self, now, *incidents):
        self.run_to(now)
        for incident in incidents:
            self.grouper.take(incident, now)

    def crash(self, now):
        self.run_to(now)
        self.grouper = Grouper(self.grouper.settings)
        self.grouper.restore(reversed([(key, record) for key, record in self.stored.items() if record]))

    @property
    def kinds(self):
        return {key[0] for key, record in self.stored.items() if record}
