"""Reads every query at its own pace, in requests that the server can bear. Times are epoch milliseconds."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import cache, partial
from itertools import chain
from time import monotonic
from typing import Any, NamedTuple

from eddyline.config.counters import COUNTER, ENDINGS
from eddyline.config.prometheus import moment
from eddyline.config.settings import Settings, counter_recipe, recipes, schema
from eddyline.config.units import milliseconds
from eddyline.inputs.names import METRIC, tagged
from eddyline.records import QUOTE_LIMIT, Ended, Record, Rejected, Trouble
from jobs.connectors.address import Address
from jobs.connectors.polling import reader
from jobs.connectors.polling.failures import Fault, QueryError
from jobs.connectors.prometheus.client import Client, samples
from jobs.connectors.prometheus.converter import Converter
from jobs.connectors.prometheus.fetcher import Fetcher, Found
from jobs.connectors.prometheus.lag import USUAL_DELAY, Arrivals
from jobs.connectors.prometheus.position import Cursor, Position
from jobs.connectors.prometheus.promql import Query

#: About the most points that are asked for at a time. A checkpoint waits until they have been handed on.
MOST_POINTS = 2_000_000
_MOST_REQUESTS = 8
#: The history that is always read at every step. After two hours of it `auto` finds fewer faults, and after four not.
_RECENT = 4 * 3_600_000
#: How old a step must be at least, where the job follows the server's lag.
_LEAST_DELAY = 1000
#: Series also end when the server itself was down. This tells, if it is asked from before their last repeated samples.
_SCRAPING, _BEFORE_A_GAP = "count(count_over_time(up[90s]))", 15 * 60_000


class _Round(NamedTuple):
    """Queries that stand at the same step ask for the same steps, so that a series that two of them give is whole."""

    first: int
    last: int
    stride: int
    history: bool
    began: float
    replies: dict[Fetcher, Future[tuple[list[Found], str]]]


class Reader(reader.Reader[Position]):
    """Steps are multiples of `prometheus.step` since the epoch, so every job and backtest sees the same points.

    `stored` is an encoded position, and `begun` has the last time of each series that files give as history. A `live`
    reader follows the server's lag, and reads old history coarsely.
    """

    def __init__(
        self,
        address: Address,
        settings: Settings,
        stored: str | None = None,
        begun: Mapping[str, int] = {},
        live: bool = False,
    ) -> None:
        self.settings, self.live = settings, live
        self.options = options = schema(settings).prometheus
        self.step, self.client = milliseconds(options.step), Client(address, options)
        queries = {query.title: query for query in (Query(text, options.queries) for text in options.queries)}
        self.position = Position.restore(stored, list(queries))
        self.fetchers = [Fetcher(query, address, settings, self.position.counters) for query in queries.values()]
        self.converter = Converter(self.position, self.step, begun)
        self.backoffs = [fetcher.backoff for fetcher in self.fetchers]
        self._rounds: list[_Round] = []
        self._threads = ThreadPoolExecutor(_MOST_REQUESTS)
        self._arrivals = Arrivals(self._threads, USUAL_DELAY if options.delay is None else 0)

    def newest(self) -> int:
        given, usual = self.options.delay, _LEAST_DELAY if self.live else USUAL_DELAY
        return self.client.settled(usual if given is None else milliseconds(given)) // self.step * self.step

    def read(self, newest: int, seconds: float, straggling: float = math.inf) -> Iterator[tuple[Record, bool]]:
        deadline = monotonic() + seconds
        yield from self._line_up(newest)
        while True:
            self._ask(newest)
            probes = self._arrivals.pending()
            if not (self._rounds or probes) or monotonic() > deadline:
                return
            ready = [each for each in self._rounds if _is_ready(each, straggling)]
            if not ready:
                pending = [reply for each in self._rounds for reply in each.replies.values() if not reply.done()]
                awaited: list[Future[Any]] = [*pending, *probes]
                wait(awaited, deadline - monotonic(), FIRST_COMPLETED)
            for each in ready:
                yield from ((record, each.history) for record in self._take(each, newest))
            self._rounds = [each for each in self._rounds if each.replies]

    def through(self) -> list[bool]:
        return [cursor.following > cursor.last for cursor in self.position.cursors.values()]

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for client in (self.client, *(fetcher.client for fetcher in self.fetchers)):
            client.close()

    def _line_up(self, newest: int) -> Iterator[tuple[Record, bool]]:
        """A job may resume with other queries, and with another step."""
        cursors, titles = self.position.cursors, [fetcher.query.title for fetcher in self.fetchers]
        for title in [title for title in cursors if title not in titles]:
            self.moves += 1
            if (cursor := cursors.pop(title)).troubled:
                yield Trouble(_name(title), cursor.following, ""), False
        for title in titles:
            cursor = cursors[title] = cursors.get(title) or self._new_cursor(newest)
            cursor.align(self.step)

    def _new_cursor(self, last: int) -> Cursor:
        start = moment(self.options.start)
        start = last - milliseconds(self.options.history) if start is None else start
        cursor = Cursor(max(start, self.step), last)
        # Other detectors count points and not time, and whoever names a start wants to see those steps.
        if (
            self.live
            and self.options.start is None
            and all(r.detector.name == "auto" for _, r in recipes(self.settings))
        ):
            cursor.coarse = last - _RECENT
            cursor.coarse -= cursor.coarse % cursor.stride(self.step)
        cursor.align(self.step)
        return cursor

    def _ask(self, newest: int) -> None:
        busy = {fetcher for each in self._rounds for fetcher in each.replies}
        level: dict[tuple[int, int, int, bool], list[Fetcher]] = {}
        for fetcher in self.fetchers:
            cursor = self.position.cursors[fetcher.query.title]
            if fetcher not in busy and cursor.following <= newest and monotonic() >= fetcher.backoff.due:
                history = cursor.following <= cursor.last
                until, stride = min(cursor.last, newest) if history else newest, cursor.stride(self.step)
                until = cursor.coarse if stride > self.step else until
                level.setdefault((cursor.following, until, stride, history), []).append(fetcher)
        most = max(MOST_POINTS // (sum(fetcher.width for fetcher in self.fetchers) + 1), 1)
        for (first, until, stride, history), fetchers in level.items():
            if self.live:
                fetchers, complete = self._arrivals.ready(fetchers, first, self.client.now)
                until = min(until, (complete - 1) // stride * stride)
            if not fetchers:
                continue
            steps = min(most, *(fetcher.steps if fetcher.measured else 1 for fetcher in fetchers))
            last = min(first + (steps - 1) * stride, until)
            asked = first, last, stride, newest, history
            replies = {each: self._threads.submit(each.fetch, *asked) for each in fetchers}
            self._rounds.append(_Round(first, last, stride, history, monotonic(), replies))

    def _take(self, asked: _Round, newest: int) -> Iterator[Record]:
        first, series = asked.first, []
        for fetcher in [fetcher for fetcher, reply in asked.replies.items() if reply.done()]:
            title = fetcher.query.title
            cursor = self.position.cursors[title]
            try:
                found, trouble = asked.replies.pop(fetcher).result()
            except QueryError as error:
                if error.fault is not Fault.REFUSAL:
                    fetcher.backoff.fail(QueryError(f"{title}: {error}", error.fault, error.retry_after))
                if error.fault is not Fault.REFUSAL or first < asked.last:
                    continue
                found, trouble, cursor.skipped = [], f"Steps are passed over, since {error}", first
                yield Rejected("source", str(error), title[:QUOTE_LIMIT], _name(title), first)
            fetcher.backoff.clear()
            self.moves += 1
            if bool(trouble) != cursor.troubled:
                cursor.troubled = bool(trouble)
                yield Trouble(_name(title), first, trouble)
            if cursor.inherited and not fetcher.query.keeps_names and any(METRIC in s.values.metric for s in found):
                # 0.2.0 gave these series their metric's name. Under the query's, they need their history.
                self.position.cursors[title] = self._new_cursor(newest)
                continue
            if cursor.inherited:
                yield from (Ended(each.name, first, forget=True) for each in found if self._was_misread(each))
            series += [each._replace(inherited=True) for each in found] if cursor.inherited else found
            cursor.following, cursor.inherited = asked.last + 1, cursor.inherited and not found
            cursor.align(self.step)
        if len(self._rounds) == 1:  # The server works while these records are handed on. No query can join them.
            self._ask(newest)
        scraped = cache(partial(self._scraped, asked))
        for record in chain(self.converter.records(series, asked.stride), self.converter.ends()):
            if isinstance(record, Ended) and (steps := scraped()):
                record.unwatched |= record.time // asked.stride not in steps
            yield record

    def _scraped(self, asked: _Round) -> set[int]:
        """The steps, by number, at which the server was scraping anything. Empty if it never does, or will not say."""
        first = max(asked.first - _BEFORE_A_GAP // asked.stride * asked.stride, asked.stride)
        try:
            replies = self.client.range(_SCRAPING, first, asked.last, asked.stride, past=True)
        except QueryError:
            return set()
        return {round(1000 * time) // asked.stride for reply in replies for time in samples(reply)[:, 0]}

    def _was_misread(self, found: Found) -> bool:
        """Whether it is a gauge that 0.2.0 took for a counter by its name, and scored as a rate."""
        named = found.values.metric.get(METRIC, "").endswith(ENDINGS)
        return named and not found.counter and counter_recipe(self.settings, found.name).transform == COUNTER


def _is_ready(asked: _Round, straggling: float) -> bool:
    done = [reply.done() for reply in asked.replies.values()]
    return all(done) or (any(done) and monotonic() > asked.began + straggling)


def _name(title: str) -> str:
    """What the trouble of a query is called."""
    return tagged("prometheus", [("query", title[:400])])
