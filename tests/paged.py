"""The outputs of a bad night: groups that get better and worse, a deploy, an odd pod and a full disk."""

import random

from msgspec.structs import replace

from eddyline.records import Forecast, Group, Incident, ListedChange, PoolScore, Score
from tests.forwarding import MINUTE

HOUR = 60 * MINUTE
PODS = [
    f"http_server_request_duration_seconds{{cluster=prod-eu-west-1,namespace=shop,pod=api-{n:02},service=api}}"
    for n in range(16)
]
POOL, ODD = "cpu{pod=*,service=cart}", "cpu{pod=cart-7f9c,service=cart}"
DISK, QUEUE = "free_gb{host=db1}", "queue_length{host=batch1}"


def bad_night(output, now):
    """Fill an `Output` up to the time `now`."""
    noise = random.Random(0)

    def series(name, usual, trouble):
        values = [usual * noise.gauss(1, 0.02) for _ in range(240 - len(trouble))] + [usual * each for each in trouble]
        band = usual, 0.9 * usual, 1.1 * usual
        rows = [
            Score(name, now - (239 - at) * MINUTE, value, 0.1, value > band[2], False, *band, 0)
            for at, value in enumerate(values)
        ]
        output.commit(*rows, stream="scores")
        start = rows[-len(trouble)].time
        return Incident(
            name, name, "open", start, None, 0.99, "shift", f"{values[-1]:.3g} is far above the expected {usual}."
        )

    def group(key, reason, severity, team, members, **more):
        output.commit(*members, stream="incidents")
        names = [member.series for member in members]
        more |= {"severity": severity, "labels": {"team": team}, "revision": 1}
        output.commit(Group(key, "open", members[0].start, None, 0.99, len(names), {}, reason, names, names, **more))

    pods = [series(name, 0.2, [1.4 + 0.12 * at for at in range(24 - n // 4)]) for n, name in enumerate(PODS)]
    deploy = ListedChange(pods[0].start - 6 * MINUTE, "version v4 replaced v3")
    group("api", "Latency is high on all 16 pods in service=api", "critical", "shop", pods, changes=[deploy])
    queue = series(QUEUE, 20, [5 - 0.3 * max(at - 30, 0) for at in range(42)])
    group("queue", f"{QUEUE}: 98 is far above the expected 18–22.", "warning", "data", [queue])

    median = [30 * noise.gauss(1, 0.02) for _ in range(240)]
    output.commit(
        *(
            PoolScore(
                POOL,
                now - at * MINUTE - 9000,
                value,
                0.1,
                False,
                False,
                30.0,
                27.0,
                33.0,
                0,
                size=20,
                peers_lower=value - 8,
                peers_upper=value + 8,
            )
            for at, value in enumerate(median)
        ),
        stream="pools",
    )
    odd = replace(series(ODD, 93, [1] * 200), kind="peer", reason="It is 3.1 times that of its 19 peers.")
    group("odd", "cpu on pod=cart-7f9c is 3.1 times that of its 19 peers", "warning", "shop", [odd])

    def forecast(time, value, hours):
        times, falls = [time + at * HOUR for at in range(hours + 1)], [value * at / hours for at in range(hours + 1)]
        return Forecast(0, times[-1], times, *([value - fall * pace for fall in falls] for pace in (1, 1.2, 0.8)))

    free = [
        Score(DISK, now - at * HOUR // 4, 20 + at / 10 + noise.gauss(0, 0.2), 0.1, False, False, None, None, None, 0)
        for at in range(400, -1, -1)
    ]
    free[-1].forecast, opening = forecast(now, 20, 50), forecast(now - 20 * HOUR, 28, 60)
    output.commit(*free, stream="scores")
    reason = "It will reach 0 in about 3 days, at 10 GB a day."
    full = Incident(
        DISK, DISK, "open", opening.times[0], None, 0.5, "runs-out", reason, due=opening.due, forecast=opening
    )
    group("disk", f"{DISK}: {reason}", "warning", "data", [full])
