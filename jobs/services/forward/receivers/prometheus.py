"""Prometheus's remote write 1.0, which every store takes: protobuf, in Snappy's block format."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from urllib.parse import urlsplit

from msgspec import UnsetType

from eddyline.config.sign_in import SignIn
from eddyline.inputs.names import METRIC, SeriesName
from eddyline.records import Score, Value
from jobs.connectors.address import Address
from jobs.services.forward.receivers.endpoint import Endpoint
from jobs.services.forward.receivers.labels import labels
from jobs.services.write_protocol import message

_HEADERS = {
    "Content-Type": "application/x-protobuf",
    "Content-Encoding": "snappy",
    "X-Prometheus-Remote-Write-Version": "0.1.0",
}
#: How other stores' addresses end.
_OWN_PATHS = ("/write", "/push", "/receive", "/remote_write")
#: The fields of a score that are written, with the names of their metrics.
FIELDS = {field: f"eddyline_{field}" for field in ("value", "score", "expected", "lower", "upper")}
FIELDS["time_left"] = "eddyline_time_left_seconds"


class RemoteWrite:
    def __init__(self, address: Address, sign_in: SignIn | None) -> None:
        whole = urlsplit(address.url()).path.endswith(_OWN_PATHS)
        self.endpoint = Endpoint(address, "" if whole else "/api/v1/write", sign_in)

    def write(self, rows: Sequence[Score]) -> None:
        """Each series' rows must be in order of time. It raises the errors of `Endpoint.post`."""
        import pyarrow

        request, series = message("Request1")(), {}
        for row in rows:
            for field in FIELDS:
                for dimension, value in _numbers(getattr(row, field)):
                    if (key := (row.series, field, dimension)) not in series:
                        series[key] = request.timeseries.add(labels=_labels(*key))
                    series[key].samples.add(value=value, timestamp=row.time)
        if series:
            self.endpoint.post(pyarrow.compress(request.SerializeToString(), "snappy", asbytes=True), _HEADERS)


def _numbers(value: Value | UnsetType) -> Iterator[tuple[str, float]]:
    """Each number with the name or the index of its dimension, which is empty for a lone one."""
    pairs = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else [("", value)]
    return ((str(dimension), number) for dimension, number in pairs if not isinstance(number, UnsetType | None))


@lru_cache(1 << 17)
def _labels(series: str, field: str, dimension: str) -> list[bytes]:
    """Sorted, as the protocol demands."""
    name = SeriesName.parse(series)
    own = {METRIC: FIELDS[field], "metric": name.metric} | ({"dimension": dimension} if dimension else {})
    pairs = sorted(labels(dict(name.tags), own).items())
    return [message("Label")(name=key, value=value).SerializeToString() for key, value in pairs]
