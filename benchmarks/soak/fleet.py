"""The soak's raw events, and the settings of its job."""

import itertools
import time

import numpy as np

SERVICES, PODS, FITTED = 3, 8, 4
#: The mean events of a pod in a window, which lasts a second.
RATE = 10
#: The seconds for which a window waits for a sender that is cut off from the broker.
LATENESS = 45
_CYCLE = 288
#: The fitted series ask for models in turn, so that there is always a trainer to kill. Flink's pauses between restarts
#: would grow to a minute under so many faults. Fitted series have no peers, behind which they would lag as they wait.
SETTINGS = f"""
job.checkpoint_interval = "2s"
job.report = false
groups.wait = "10s"
events = {{ every = "1s", by = ["service", "pod"], measures = ["count", "mean(load)"], lateness = "{LATENESS}s" }}

[flink]
"restart-strategy.type" = "fixed-delay"
"restart-strategy.fixed-delay.attempts" = 1000000
"restart-strategy.fixed-delay.delay" = "1 s"

[[series]]
match = "mean(load){{pod=p0,service=fitted?}}"
detector = {{name = "isolation-forest", warmup = 64, trees = 20}}
drift = {{name = "every", points = 3}}
retrain.lag = 5
"""


def events(seed, start):
    """Those of each second from `start` on, without end.

    The load has a cycle, noise and lasting shifts, and spikes on single pods and whole services. Pods also fall silent.
    """
    rng = np.random.default_rng(seed)
    pods = [(f"s{service}", f"p{pod}") for service in range(SERVICES) for pod in range(PODS)]
    pods += [(f"fitted{service}", "p0") for service in range(FITTED)]
    levels, silent = np.full(len(pods), 100.0), np.zeros(len(pods), int)
    for second in itertools.count(start):
        levels += rng.choice((-10, 10), len(pods)) * (rng.random(len(pods)) < 1 / 10_000)
        loads = levels + 5 * np.sin(2 * np.pi * second / _CYCLE) + 30 * (rng.random(len(pods)) < 1 / 1000)
        loads[: SERVICES * PODS] += 30 * np.repeat(rng.random(SERVICES) < 1 / 400, PODS)
        silent = np.where(rng.random(len(pods)) < 1 / 5000, 8, np.maximum(silent - 1, 0))
        owners = rng.permutation(np.repeat(np.arange(len(pods)), rng.poisson(RATE, len(pods)) * (silent == 0)))
        times = np.sort(1000 * second + rng.integers(1000, size=len(owners)))
        values = rng.normal(loads[owners], 3).round(3)
        yield [
            {"time": moment, "service": pods[owner][0], "pod": pods[owner][1], "load": value}
            for moment, owner, value in zip(times.tolist(), owners.tolist(), values.tolist(), strict=True)
        ]


def when_due(seconds):
    """Each second's events once it is over."""
    for rows in seconds:
        time.sleep(max(rows[-1]["time"] / 1000 - time.time(), 0))
        yield rows
