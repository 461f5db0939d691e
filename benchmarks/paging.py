"""The time from a fault to the page, with a real Prometheus and a real Alertmanager, and what it is made of.

Eddyline has its default settings, but for `--set` and a short `incidents.gap`. Prometheus scrapes every 15 seconds, and
Alertmanager does not wait.
Each fault is a plain outage: one gauge falls to zero at a random moment, until its critical alert has come.
"""

import argparse
import random
import statistics
import tempfile
import time
from datetime import datetime
from pathlib import Path

from tests.forwarding import hooked
from tests.launch import finish, start, wait_until
from tests.servers import Alertmanager, Prometheus, serving

SERIES, HISTORY_MINUTES = 50, 2 * 24 * 60
STAGES = ("Prometheus has scraped the fault", "The time of the first anomalous point", "Alertmanager has paged")


def measure(folder: Path, faults: int, overrides: list[str], spread: float) -> list[tuple[float, ...]]:
    """For each fault, the seconds after which it reached each of the stages."""
    chance, names = random.Random(0), [f"gauge_{number}" for number in range(SERIES)]
    faulty: set[str] = set()
    scraped: dict[str, float] = {}
    paged: dict[str, tuple[float, float]] = {}

    def scrape(_: object) -> tuple[int, str]:
        for name in faulty.copy():
            scraped.setdefault(name, time.time())
        return 200, "".join(f"{name} {chance.gauss(100, 1) * (name not in faulty)}\n" for name in names)

    def page(body: dict) -> None:
        for alert in body["alerts"]:
            began = datetime.fromisoformat(alert["startsAt"]).timestamp()
            if (name := alert["labels"].get("__name__")) in faulty and alert["labels"]["severity"] == "critical":
                paged.setdefault(name, (began, time.time()))

    with serving(scrape) as target, hooked() as pager:
        pager.answer, now = page, int(time.time())
        history = {
            f'{name}{{instance="{target}",job="test"}}': [
                (now - 60 * age, chance.gauss(100, 1)) for age in range(HISTORY_MINUTES, 0, -1)
            ]
            for name in names
        }
        scraping = {"job_name": "test", "scrape_interval": "15s", "static_configs": [{"targets": [target]}]}
        with (
            Prometheus(folder / "prometheus", history, config={"scrape_configs": [scraping]}) as prometheus,
            Alertmanager(folder / "alertmanager", pager.url) as alertmanager,
        ):
            flags = [f"--to={alertmanager.address}", f"--to={prometheus.address}", *(f"--set={o}" for o in overrides)]
            flags.append("--set=incidents.gap=1")  # Or each fault would join the group of the one before.
            job = start("run", prometheus.address, '--query={__name__=~"gauge_.*"}', "-o", folder / "out", *flags)
            found = []
            try:
                wait_until(lambda: prometheus.query("eddyline_score") or time.sleep(1), job, 900)
                for name in names[:faults]:
                    time.sleep(60 * (name != names[0]) + random.uniform(0, spread))
                    faulty.add(name)
                    began = time.time()
                    wait_until(lambda name=name: name in paged, job, 600)
                    faulty.remove(name)
                    found.append(tuple(moment - began for moment in (scraped[name], *paged[name])))
            finally:
                job.terminate()
                finish(job)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=8, choices=range(1, SERIES + 1), metavar="N")
    parser.add_argument("--spread", type=float, default=60, help="the longest pause before a fault: one step")
    parser.add_argument("--set", dest="overrides", metavar="KEY=VALUE", action="append", default=[])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        found = measure(Path(folder), args.faults, args.overrides, args.spread)
    print(f"| Seconds after the fault, of {len(found)} | Least | Median | Most |\n| --- | --: | --: | --: |")
    for stage, seconds in zip(STAGES, zip(*found, strict=True), strict=True):
        print(f"| {stage} | {min(seconds):.0f} | {statistics.median(seconds):.0f} | {max(seconds):.0f} |")


if __name__ == "__main__":
    main()
