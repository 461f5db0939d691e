"""The time from a fault to the page, with a real Prometheus and a real Alertmanager, and what it is made of.

Eddyline has its default settings, but for `--set` and a short `incidents.gap`. Prometheus scrapes every 15 seconds, and
Alertmanager does not wait.
Each fault is a plain outage: one gauge falls to zero, until its critical alert has come. The faults' moments are spread
evenly over a step, and each gauge is scraped at its own.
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


def measure(folder: Path, faults: int, overrides: list[str], step: float) -> list[tuple[float, ...]]:
    """For each fault, the seconds after which it reached each of the stages."""
    chance, names = random.Random(0), [f"gauge_{number}" for number in range(SERIES)]
    faulty: set[str] = set()
    scraped: dict[str, float] = {}
    paged: dict[str, tuple[float, float]] = {}

    def scrape(request) -> tuple[int, str]:
        if (name := request.path[1:]) in faulty:
            scraped.setdefault(name, time.time())
        return 200, f"{name} {chance.gauss(100, 1) * (name not in faulty)}\n"

    def page(body: dict) -> None:
        for alert in body["alerts"]:
            began = datetime.fromisoformat(alert["startsAt"]).timestamp()
            if (name := alert["labels"].get("__name__")) in faulty and alert["labels"]["severity"] == "critical":
                paged.setdefault(name, (began, time.time()))

    with serving(scrape) as target, hooked() as pager:
        pager.answer, now = page, int(time.time())
        history = {
            f'{name}{{instance="{target}",job="{name}"}}': [
                (now - 60 * age, chance.gauss(100, 1)) for age in range(HISTORY_MINUTES, 0, -1)
            ]
            for name in names
        }
        usual = {"scrape_interval": "15s", "static_configs": [{"targets": [target]}]}
        scraping = [usual | {"job_name": name, "metrics_path": f"/{name}"} for name in names]
        with (
            Prometheus(folder / "prometheus", history, config={"scrape_configs": scraping}) as prometheus,
            Alertmanager(folder / "alertmanager", pager.url) as alertmanager,
        ):
            flags = [f"--to={alertmanager.address}", f"--to={prometheus.address}", *(f"--set={o}" for o in overrides)]
            flags.append("--set=incidents.gap=1")
            job = start("run", prometheus.address, '--query={__name__=~"gauge_.*"}', "-o", folder / "out", *flags)
            found = []
            try:
                wait_until(lambda: prometheus.query("eddyline_score") or time.sleep(1), job, 900)
                free = time.time()
                for number, name in enumerate(names[:faults]):
                    time.sleep(max(free - time.time(), 0))
                    time.sleep((step * (number + 0.5) / faults - time.time()) % step)
                    faulty.add(name)
                    began = time.time()
                    wait_until(lambda name=name: name in paged, job, 600)
                    faulty.remove(name)
                    free = paged[name][0] + 2 * step  # Any sooner, and the next would join this one's alert.
                    found.append(tuple(moment - began for moment in (scraped[name], *paged[name])))
            finally:
                job.terminate()
                finish(job)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=8, choices=range(1, SERIES + 1), metavar="N")
    parser.add_argument("--step", type=float, default=60, help="the seconds of `prometheus.step`")
    parser.add_argument("--set", dest="overrides", metavar="KEY=VALUE", action="append", default=[])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        found = measure(Path(folder), args.faults, args.overrides, args.step)
    print(f"| Seconds after the fault, of {len(found)} | Least | Median | Most |\n| --- | --: | --: | --: |")
    for stage, seconds in zip(STAGES, zip(*found, strict=True), strict=True):
        print(f"| {stage} | {min(seconds):.0f} | {statistics.median(seconds):.0f} | {max(seconds):.0f} |")


if __name__ == "__main__":
    main()
