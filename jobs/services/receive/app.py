"""The WSGI application: who may send, which protocol a request speaks, and what it is answered."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from threading import Lock
from typing import cast
from wsgiref.types import StartResponse, WSGIEnvironment

from google.protobuf import json_format
from google.protobuf.message import Message
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceResponse
from werkzeug import Request, Response

from eddyline.errors import EddylineError
from eddyline.inputs.limits import BadRecord
from eddyline.inputs.telemetry import otlp
from eddyline.records import Ended, Point, Rejected
from eddyline.terminal import printable
from jobs.services.receive import body, remote_write
from jobs.services.receive.body import MOST_SAMPLES, RequestError
from jobs.services.server import bears
from jobs.services.write_protocol import message

log = logging.getLogger("eddyline")

WRITE, OTLP = "/api/v1/write", "/v1/metrics"
#: Samples that are made and written at once.
_SLICE = 20_000

LONGEST_BODY = body.MOST_SENT
_PROTOBUF, _JSON = "application/x-protobuf", "application/json"
#: A kind of trouble is logged again after this many seconds.
_REPEAT = 60


class App:
    """`write` returns once the points are safe, or raises an `EddylineError`."""

    def __init__(self, write: Callable[[Sequence[Point | Ended]], None], token: str | None = None) -> None:
        self.write, self.token = write, token
        #: The points written, and the samples and requests that were not, by reason.
        self.written, self.lost = 0, Counter[str]()
        self._logged: dict[str, float] = {}
        self._types = remote_write.Types()
        self._lock = Lock()

    def __call__(self, environment: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        request = Request(environment)
        try:
            answer = self._answer(request)
        except (RequestError, BadRecord, EddylineError) as error:
            status = error.status if isinstance(error, RequestError) else 400 if isinstance(error, BadRecord) else 503
            text = error.detail if isinstance(error, BadRecord) else str(error)
            self._note(f"requests answered with {status}", text)
            answer = _failure(status, text, request.mimetype if request.path == OTLP else "")
        return answer(environment, start)

    def summary(self) -> str:
        return ", ".join([f"{self.written:,} points written", *(f"{n:,} {what}" for what, n in self.lost.items())])

    def _answer(self, request: Request) -> Response:
        if self.token and not bears(request.headers.get("Authorization", ""), self.token):
            raise RequestError(401, "The bearer token is missing or wrong.")
        if request.path not in (WRITE, OTLP):
            raise RequestError(404, f"Send remote write to {WRITE}, and OTLP to {OTLP}.")
        if request.method != "POST":
            raise RequestError(405, "Use POST.")
        return self._otlp(request) if request.path == OTLP else self._remote_write(request)

    def _remote_write(self, request: Request) -> Response:
        version = remote_write.VERSIONS.get(request.mimetype_params.get("proto", "prometheus.WriteRequest"))
        if not version or request.mimetype not in ("", _PROTOBUF):
            raise RequestError(415, "The content type is neither that of remote write 1.0 nor that of 2.0.")
        if request.user_agent.string.startswith("Prometheus/"):
            self._types.expect()
        records = list(islice(remote_write.records(_body(request, "snappy"), version, self._types), MOST_SAMPLES + 1))
        rejected, why = self._take(records, len(records))
        if version == 1:
            return Response(status=204)
        counts = {"Samples": len(records) - rejected, "Histograms": 0, "Exemplars": 0}
        headers = {f"X-Prometheus-Remote-Write-{what}-Written": str(count) for what, count in counts.items()}
        # Version 2.0 forbids a success if anything was left out.
        return Response(why, 400 if rejected else 204, headers)

    def _otlp(self, request: Request) -> Response:
        if (kind := request.mimetype) not in (_PROTOBUF, _JSON):
            raise RequestError(415, f"The content type must be {_PROTOBUF} or {_JSON}.")
        data = _body(request, "identity")
        sent = otlp.from_json(body.parsed_json(data)) if kind == _JSON else otlp.from_protobuf(data)
        rejected, why = self._take(otlp.records(sent), otlp.size(sent))
        reply = ExportMetricsServiceResponse()
        if rejected:
            reply.partial_success.rejected_data_points = rejected
            reply.partial_success.error_message = why
        return _in_kind(reply, kind, 200, {})

    def _take(self, records: Iterable[Point | Ended | Rejected], size: int) -> tuple[int, str]:
        """How many of about `size` samples were left out, and why the first was.

        A failure leaves the earlier ones written. The sender repeats them exactly, so the job knows them as repeats.
        """
        if size > MOST_SAMPLES:
            raise RequestError(413, f"The request has more than {MOST_SAMPLES:,} samples.")
        left, rejected, why = iter(records), 0, ""
        while found := list(islice(left, _SLICE)):
            refused = [record for record in found if type(record) is Rejected]
            if points := [record for record in found if type(record) is not Rejected]:
                self.write(cast(list[Point | Ended], points))
            with self._lock:
                self.written += len(points)
            for record in refused:
                rejected, why = rejected + 1, why or record.detail
                self._note(f"samples left out as {record.reason}", f"{record.detail} {record.record[:200]}")
        return rejected, why

    def _note(self, what: str, example: str) -> None:
        with self._lock:
            self.lost[what] += 1
            if what not in self._logged or time.monotonic() > self._logged[what] + _REPEAT:
                self._logged[what] = time.monotonic()
                log.warning("%s", printable(f"{what.capitalize()}, {self.lost[what]:,} so far: {example}".strip()))


def _body(request: Request, usual: str) -> bytes:
    encoding = request.headers.get("Content-Encoding", usual).strip().lower()
    return body.read(request.environ["wsgi.input"], request.content_length or 0, encoding)


def _failure(status: int, text: str, otlp_type: str) -> Response:
    """OTLP wants a `Status` message in the request's own content type."""
    headers = {401: {"WWW-Authenticate": "Bearer"}, 405: {"Allow": "POST"}}.get(status, {})
    if otlp_type in (_PROTOBUF, _JSON):
        return _in_kind(message("Status")(message=text), otlp_type, status, headers)
    return Response(text, status, headers)


def _in_kind(reply: Message, kind: str, status: int, headers: dict[str, str]) -> Response:
    spelled = json_format.MessageToJson(reply) if kind == _JSON else reply.SerializeToString()
    return Response(spelled, status, headers, content_type=kind)
