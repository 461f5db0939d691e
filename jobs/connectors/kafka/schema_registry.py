"""Asks a registry that has Confluent's API for schemas, and waits for it while it is down.

An id is unique only within a *context*. As Confluent's own clients do, each question names the topic's subject, by
which the registry finds the context.
"""

import logging
import re
import time
from typing import Any
from urllib.parse import quote

import msgspec
from msgspec import Struct, field

from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError, SettingsError
from eddyline.inputs.avro import AvroParser, Registered
from eddyline.inputs.record_parser import RecordParser
from eddyline.terminal import printable
from jobs.connectors.address import Address
from jobs.connectors.http import Client, NoReplyError

log = logging.getLogger("eddyline")

#: Seconds to wait before the job is made to restart, since no checkpoint passes meanwhile. It is longer than the two
#: minutes within which failures count towards `job.restarts`, and shorter than the three that a task gets to end in.
_PATIENCE = 125
#: Seconds to wait for an answer.
_TIMEOUT = 10
#: A replica may hear of a new schema a moment after the producer did. So an unknown id gets a second try after so
#: many seconds, but only one id in each `_GRACE_EVERY`, or garbage with ever new ids would stall the job.
_GRACE, _GRACE_EVERY = 3, 60
#: Seconds for which an id is remembered as unknown.
_UNKNOWN_FOR = 5
#: The registry's own code for a schema that it lacks. A bare 404 may be a proxy's, or that of a wrong path.
_NO_SUCH_SCHEMA = 40403
_LAST_ID = 2**31 - 1
#: Begins a subject that is not of the default context.
_CONTEXT = re.compile(r":\.[^:]*:")


class UnavailableError(InputError):
    """The registry gave no answer about a schema."""


class _Reference(Struct):
    subject: str
    version: int


class _Reply(Struct):
    schema: str | None = None
    subject: str | None = None
    kind: str | None = field(name="schemaType", default=None)
    references: list[_Reference] | None = None
    error_code: Any = None


class SchemaRegistry:
    def __init__(self, url: str, patience: float = _PATIENCE, grace: float = _GRACE) -> None:
        if not url.lower().startswith(("http://", "https://")):
            raise SettingsError("Setting kafka.schema_registry: expected an address such as http://HOST:8081.")
        self.address, self.patience, self.grace = Address(url), patience, grace
        self.address.refuse_password()
        self._client = Client(self.address, timeout=_TIMEOUT)
        self._unknown: set[tuple[int, str]] = set()
        self._forget_at = self._grace_at = 0.0

    def check(self) -> None:
        """Raise at once if the address is not that of a registry which lets us read."""
        self._get(f"/schemas/ids/{_LAST_ID}")

    def look_up(self, number: int, subject: str) -> Registered | None:
        """A schema, or None if the registry says that it has none by that id."""
        if (now := time.monotonic()) >= self._forget_at:
            self._unknown, self._forget_at = set(), now + _UNKNOWN_FOR
        if (number, subject) in self._unknown:
            return None
        found = self._patiently(number, subject)
        if found is None and now >= self._grace_at:
            self._grace_at = now + _GRACE_EVERY
            time.sleep(self.grace)
            found = self._patiently(number, subject, time.monotonic() - now)
        if found is None:
            self._unknown.add((number, subject))
        return found

    def _patiently(self, number: int, subject: str, waited: float = 0) -> Registered | None:
        deadline, failures = time.monotonic() + self.patience - waited, 0
        while True:
            try:
                found = self._fetch(number, subject)
            except UnavailableError as error:
                if time.monotonic() >= deadline:
                    raise
                if not failures:
                    log.warning("%s Reading waits for the schema %d, and no record is lost.", error, number)
                time.sleep(min(0.25 * 2**failures, 5))
                failures += 1
            else:
                if failures:
                    log.warning("The schema registry answers again.")
                return found

    def _fetch(self, number: int, subject: str) -> Registered | None:
        path = f"/schemas/ids/{number}"
        # A producer may have chosen another subject, and some registries then deny that they have the schema.
        reply = self._get(path, subject=subject) or self._get(path)
        if reply is None:
            return None
        texts: list[str] = []
        self._collect(reply, texts, set())
        return Registered(reply.kind or "AVRO", tuple(texts))

    def _collect(self, reply: _Reply, texts: list[str], seen: set[str]) -> None:
        """Add the schemas that one refers to, and then its own. Only Avro needs the former."""
        context = _CONTEXT.match(reply.subject or "")
        for reference in (reply.references or []) if reply.kind in (None, "AVRO") else []:
            subject = reference.subject
            if context and not _CONTEXT.match(subject):
                subject = context[0] + subject
            if (path := f"/subjects/{quote(subject, safe='')}/versions/{reference.version}") not in seen:
                seen.add(path)
                # A version that was deleted softly still serves the schemas that refer to it.
                if (other := self._get(path, deleted="true")) is None:
                    raise self._error(f"lacks version {reference.version} of {subject}.")
                self._collect(other, texts, seen)
        texts.append(reply.schema or "")

    def _get(self, path: str, **parameters: str) -> _Reply | None:
        try:
            answer = self._client.request("GET", path, query=parameters)
        except NoReplyError as error:
            raise self._error(f"cannot be reached: {error}.") from None
        try:
            reply = msgspec.json.decode(answer.body, type=_Reply)
        except (msgspec.DecodeError, UnicodeError):
            reply = _Reply()
        status = answer.status
        if status == 200 and reply.schema is not None:
            return reply
        if status == 404 and reply.error_code == _NO_SUCH_SCHEMA:
            return None
        if status in (401, 403):
            raise self._error(f"answered {status}. Check the user and the password in its address.")
        if status >= 500 or status == 429:
            raise self._error(f"answered {status}.")
        raise self._error(f"answered {status}, but not as a registry would. Check the path before /schemas.")

    def _error(self, what: str) -> UnavailableError:
        return UnavailableError(printable(f"The schema registry {self.address} {self._client.redact(what)}"))


def parser_of(settings: Settings, topic: str) -> RecordParser:
    """A topic's parser, which reads Avro too if there is a registry."""
    if (url := schema(settings).kafka.schema_registry) is None:
        return RecordParser(settings)
    return AvroParser(settings, SchemaRegistry(url).look_up, topic)
