"""Runs a relay for each receiver, so that one that is down delays no other."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from threading import Thread

from msgspec.structs import astuple

from eddyline.config.schema import Schema
from eddyline.config.settings import Settings, schema
from eddyline.config.units import milliseconds
from eddyline.errors import InputError
from jobs.connectors import registry
from jobs.connectors.address import Address
from jobs.connectors.base import Position
from jobs.services.forward.delivery_state import ProgressFile
from jobs.services.forward.group_relay import GroupRelay
from jobs.services.forward.heartbeat import Heartbeat
from jobs.services.forward.receivers.audiences import Choice
from jobs.services.forward.receivers.base import GroupReceiver
from jobs.services.forward.receivers.prometheus import RemoteWrite
from jobs.services.forward.receivers.registry import receiver
from jobs.services.forward.relay import Relay
from jobs.services.forward.score_relay import PoolRelay, ScoreRelay
from state.workspace import Workspace

log = logging.getLogger("eddyline")

#: Seconds that relays get to send a job's last rows, and then to end the request that they are in.
_TO_FINISH, _TO_STOP = 10, 2


class Forwarder:
    """Making one only reads the addresses. With `bounded`, its relays end where the output ends now.

    Receivers are told of a stall after `stalled_after` seconds. With None, that follows from the job's step.
    """

    def __init__(
        self,
        output: str,
        to: Sequence[str],
        settings: Settings,
        bounded: bool = False,
        heartbeat: str | None = None,
        stalled_after: float | None = math.inf,
    ) -> None:
        options = schema(settings)
        self.receivers = _receivers(to, options)
        self.bounded, self.sign_in = bounded, options.remote_write
        self.heartbeat = None
        if heartbeat is not None or stalled_after != math.inf:
            latest = registry.sink(output, settings.updated({"kafka.bounded": False, "kafka.start": "latest"}))
            self.heartbeat = Heartbeat(latest, heartbeat, stalled_after)
        # The job's own `kafka.bounded` is about its input.
        self.sink = registry.sink(output, settings.updated({"kafka.bounded": bounded}))
        if not options.groups.enabled and any(isinstance(each, GroupReceiver) for _, each in self.receivers):
            raise InputError("Alerts are made of groups, and groups are off. Leave out groups.enabled = false.")
        #: A group's last row comes a wait and a checkpoint after its end. Twice that allows for a busy job.
        self.hold = 2 * (milliseconds(options.groups.wait) + milliseconds(options.job.checkpoint_interval)) / 1000
        self.relays: list[Relay] = []
        self._threads: list[Thread] = []

    def check(self) -> None:
        """Fail unless the output has the streams to send."""
        streams = {"groups" if isinstance(each, GroupReceiver) else "scores" for _, each in self.receivers}
        for stream in streams:
            self.sink.follow(stream, Position()).close()
        if self.heartbeat and not (streams and self.sink.folder):  # A folder comes with its first row.
            try:
                self.sink.follow("scores", Position()).close()
            except InputError as error:
                if self.heartbeat.client:
                    raise
                # As when it is given the topic of groups alone. That must not stop the alerts, or raise a false one.
                log.warning("A stall will not be noticed, since the scores cannot be read: %s", error)
                self.heartbeat = None

    @contextmanager
    def running(
        self, home: Path, since: int | None = None, anew: bool = False, page: str | None = None
    ) -> Iterator[None]:
        """Left without an error, it first sends what is left.

        The positions go under `home`. `anew` says that an earlier job with this output has been discarded.
        Alerts link to the live page at `page`.
        """
        with ExitStack() as stack:
            stalled = self.heartbeat.stalled if self.heartbeat else lambda: None
            for address, each in self.receivers:
                folder = Workspace(home).root / "forward"
                file = stack.enter_context(closing(ProgressFile(folder, address)))
                if isinstance(each, GroupReceiver):
                    each.page = page
                    self.relays.append(GroupRelay(address, self.sink, file, since, each, self.hold, stalled))
                else:
                    self.relays.append(ScoreRelay(address, self.sink, file, since, each))
                    file = stack.enter_context(closing(ProgressFile(folder, address, "-pools")))
                    pools = PoolRelay(address, self.sink, file, since, RemoteWrite(address, self.sign_in))
                    if not self.bounded or pools.has_stream():
                        self.relays.append(pools)
            for relay in self.relays if anew else ():
                relay.forget()
            self._threads = [Thread(target=relay.run, daemon=True) for relay in self.relays]
            for thread in self._threads:
                thread.start()
            if self.heartbeat:
                stack.callback(self.heartbeat.stopping.set)
                Thread(target=self.heartbeat.run, daemon=True).start()
            try:
                yield
                for relay in self.relays:
                    relay.finishing.set()
                self._join(_TO_FINISH)
            finally:
                for relay in self.relays:
                    relay.stopping.set()
                self._join(_TO_STOP)

    def wait(self) -> None:
        """Until every relay has ended, which a heartbeat never does."""
        if self.heartbeat:
            self.heartbeat.stopping.wait()
        for thread in self._threads:
            thread.join()

    def summary(self) -> list[str]:
        return [
            f"forwarded  {relay.summary()}" for relay in self.relays if relay.stream != "pools" or relay.counts.total()
        ]

    def _join(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))


def _receivers(to: Sequence[str], options: Schema) -> list[tuple[Address, GroupReceiver | RemoteWrite]]:
    """An address that is named several times is one receiver, which gets what any of them chooses."""
    routing = {
        *options.alerts.route_by,
        *options.alerts.per,
        *(key for each in options.receivers for key in each.labels),
    }
    found: dict[str, tuple[Address, GroupReceiver | RemoteWrite]] = {}
    for text, severity, labels in [*((text, None, {}) for text in to), *map(astuple, options.receivers)]:
        address, made = receiver(text, options.remote_write)
        _, each = found.setdefault(address.without_credentials, (address, made))
        if isinstance(each, GroupReceiver):
            each.choices, each.routing = [*each.choices, Choice(severity or each.least_severity, labels)], routing
    return list(found.values())
