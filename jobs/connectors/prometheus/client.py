"""Asks a server that has Prometheus's query API. A reply is whole, or it is an error."""

import re
from itertools import chain

import msgspec
import numpy as np
from msgspec import Raw, Struct, field

from eddyline.arrays import Floats
from eddyline.config.prometheus import PrometheusSettings
from eddyline.config.units import milliseconds
from eddyline.terminal import printable
from jobs.connectors import http
from jobs.connectors.address import Address
from jobs.connectors.polling.failures import Fault, QueryError

#: Thanos and VictoriaMetrics would answer with what they can reach, and the latter from a cache of earlier answers.
_WHOLE = {"partial_response": "false", "deny_partial_response": "1", "nocache": "1"}
_MOST_BYTES = 256 << 20
#: The statuses of a server, or of a proxy before it, that cannot answer anything for now.
_BUSY = (408, 429, 502, 503, 504)
#: Thanos and its kin give the status of a bad query when a store behind them is down.
_STORE_IS_DOWN = re.compile(
    "connection (refused|reset|error)|code = (Unavailable|DeadlineExceeded|Canceled)|context (canceled|deadline)"
    "|no such host|no route to host|i/o timeout|: EOF"
)
#: Warnings that do not mean that data is missing. Thanos puts the name of a store before them.
_REMARK = re.compile("PromQL (info|warning)")
#: Thanos says this of a time before its oldest data, but also when all its stores are down.
_NO_STORE = "No StoreAPIs matched"

#: Values come as text, which the decoder turns into numbers unless it is strict.
_pairs = msgspec.json.Decoder(list[tuple[float, float]], strict=False).decode


class Series(Struct):
    """The samples stay text until they are used, since as objects they take ten times the memory."""

    metric: dict[str, str] = {}
    values: Raw = Raw(b"[]")
    histograms: list[tuple[float, Raw]] = []
    value: tuple[float, str] | None = None


def samples(series: Series) -> Floats:
    """A row of epoch seconds and a value for each sample."""
    pairs = _pairs(bytes(series.values).replace(b"+Inf", b"Inf"))
    return np.fromiter(chain.from_iterable(pairs), np.float64, 2 * len(pairs)).reshape(-1, 2)


class _Data(Struct):
    result: list[Series] | None = None


class _Reply(Struct):
    status: str
    data: _Data | None = None
    error: str = ""
    warnings: list[str] | None = None
    partial: bool = field(default=False, name="isPartial")


class _Family(Struct):
    type: str = ""


class _Metadata(Struct):
    data: dict[str, list[_Family]]


class Client:
    """Times are epoch milliseconds. One thread at a time may use it."""

    def __init__(self, address: Address, options: PrometheusSettings) -> None:
        self.address = address
        self.http = http.Client(address, options, milliseconds(options.timeout) / 1000)
        self._whole = _WHOLE
        #: The server's clock at the last call of `settled`.
        self.now = 0
        #: While this is a list, a partial reply is taken as it is, and what it lacks is added here.
        self.lacking: list[str] | None = None

    def range(self, query: str, first: int, last: int, step: int, past: bool = False) -> list[Series]:
        """The query's value at each step. In the `past`, the server may have no store for that time."""
        form = {"query": query, "start": str(first // 1000), "end": str(last // 1000), "step": str(step // 1000)}
        reply = self._request("POST", "query_range", form | self._whole)
        if reply.status == 400 and any(name in reply.text for name in self._whole):
            self._whole = {}  # Google's service refuses parameters that it does not know.
            reply = self._request("POST", "query_range", form)
        return self._result(reply, past)

    def settled(self, delay: int) -> int:
        """The time up to which the server's answers are final, by its own clock."""
        for series in self._result(self._request("POST", "query", {"query": "vector(time())"}), past=True):
            if series.value:
                self.now = int(series.value[0] * 1000)
                # VictoriaMetrics evaluates this as long ago as it still alters points, unless it is told `nocache`.
                return min(self.now - delay, int(float(series.value[1]) * 1000))
        raise self._error("did not tell its time.", Fault.OUTAGE)

    def types(self) -> dict[str, str]:
        """The type of each metric or family on which all its targets agree. Many servers know none."""
        try:
            reply = self._request("GET", "metadata")
            if reply.status in _BUSY:
                raise self._error(f"answered {reply.status} for its metadata.", Fault.DOUBTFUL, reply.retry_after)
            families = msgspec.json.decode(reply.body, type=_Metadata).data
        except QueryError as error:
            if self.lacking is None or error.fault is not Fault.DOUBTFUL:
                raise
            return {}
        except (msgspec.DecodeError, UnicodeDecodeError):
            return {}
        return {name: found[0].type for name, found in families.items() if len({each.type for each in found}) == 1}

    def close(self) -> None:
        self.http.close()

    def _request(self, method: str, endpoint: str, form: dict[str, str] | None = None) -> http.Reply:
        try:
            return self.http.request(method, f"/api/v1/{endpoint}", form, limit=_MOST_BYTES)
        except http.TlsError as error:
            raise self._error(f"failed TLS (prometheus.ca names a private authority): {error}", Fault.ACCESS) from None
        except http.SlowReplyError:
            raise self._error("did not answer within prometheus.timeout.", Fault.DOUBTFUL) from None
        except http.NoReplyError as error:
            raise self._error(f"cannot be reached: {error}", Fault.OUTAGE) from None

    def _result(self, answer: http.Reply, past: bool) -> list[Series]:
        status = answer.status
        if answer.cut:
            raise self._error(f"gave a reply of more than {_MOST_BYTES >> 20} MB.", Fault.REFUSAL)
        try:
            reply = msgspec.json.decode(answer.body, type=_Reply)
        except (msgspec.DecodeError, UnicodeDecodeError):
            reply = _Reply("", error=answer.text)
        if status in (401, 403, 407):
            cure = "Check the user and password in the address, or the token."
            raise self._error(f"answered {status}. {cure}", Fault.ACCESS)
        if status in (404, 405) or 300 <= status < 400:
            cure = "Check the address's scheme, and its path before /api/v1."
            raise self._error(f"answered {status}. {cure}", Fault.ACCESS)
        if status in _BUSY or status >= 500 or _STORE_IS_DOWN.search(reply.error):
            away = status == 429 or _STORE_IS_DOWN.search(reply.error)
            fault = Fault.OUTAGE if away else Fault.DOUBTFUL
            raise self._error(f"answered {status}: {reply.error}", fault, answer.retry_after)
        if status != 200 or reply.status == "error":
            raise self._error(f"refused the query: {reply.error or status}", Fault.REFUSAL)
        if reply.status != "success" or reply.data is None:
            raise self._error("gave a reply that is cut short, or is not Prometheus's.", Fault.OUTAGE)
        missing = [said for said in reply.warnings or () if not (_REMARK.search(said) or (past and _NO_STORE in said))]
        if missing or reply.partial:
            error = self._error(f"gave a partial reply: {'; '.join(missing) or 'some storage is down'}", Fault.DOUBTFUL)
            if self.lacking is None or not reply.data.result:
                raise error
            self.lacking.append(str(error))
        return reply.data.result or []

    def _error(self, what: str, fault: Fault, retry_after: int = 0) -> QueryError:
        what = printable(" ".join(self.http.redact(what).split())[:1000])
        return QueryError(f"{self.address} {what}", fault, retry_after)
