"""Chooses the connector of an address. A new connector is one package and one line here."""

from collections.abc import Sequence

from eddyline.config.settings import Settings
from eddyline.errors import InputError
from jobs.connectors.base import Connector, Sink, Source
from jobs.connectors.files.connector import FILES
from jobs.connectors.kafka.connector import KAFKA
from jobs.connectors.prometheus.connector import PROMETHEUS
from jobs.connectors.sql.connector import SQL, is_database

#: By scheme. Whatever has none of these is a database, a file, or a URI of one of Flink's file systems.
CONNECTORS: dict[str, Connector] = {
    "kafka": KAFKA,
    "prometheus": PROMETHEUS,
}


def connectors() -> list[Connector]:
    return [FILES, *CONNECTORS.values(), SQL]


def connector_of(address: str) -> Connector:
    """What follows a plus in the scheme, as in `name+https://`, is for the connector to read."""
    scheme, found, _ = address.partition("://")
    if not found:
        return FILES
    scheme = scheme.lower().partition("+")[0]
    return CONNECTORS.get(scheme) or (SQL if is_database(scheme) else FILES)


def sources(inputs: Sequence[str], settings: Settings) -> list[Source]:
    """One source for each connector among the inputs, in the registry's order and so with files first."""
    made = []
    for connector in connectors():
        if addresses := [text for text in inputs if connector_of(text) is connector]:
            if connector.source is None:
                raise InputError(f"{connector.title} cannot be an input. Give it as --output.")
            made.append(connector.source(addresses, settings))
    return made


def sink(output: str, settings: Settings) -> Sink:
    connector = connector_of(output)
    if connector.sink is None:
        raise InputError(f"{connector.title} cannot be the output. Give a folder as --output.")
    return connector.sink(output, settings)
