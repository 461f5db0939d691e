"""Runs the user's query, and never writes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sql
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from eddyline.errors import InputError
from eddyline.inputs.tables.table import BATCH_CELLS
from eddyline.terminal import printable
from jobs.connectors.polling.failures import Fault, QueryError
from jobs.connectors.sql.address import DatabaseAddress

#: Those that know `SET TRANSACTION READ ONLY`. SQLite's file is opened for reading.
_READ_ONLY = ("postgresql", "mysql", "mariadb", "oracle")
#: Without these, libpq waits minutes for a host that is away, and hours for one that went away during a query.
_LIBPQ = {"connect_timeout": "10", "keepalives_idle": "20", "keepalives_interval": "5", "application_name": "eddyline"}


class Database:
    """The query always stands as a subquery, so nothing but a `SELECT` can be run. Each request connects anew."""

    def __init__(self, address: DatabaseAddress, query: str) -> None:
        self.address, url = address, address.url()
        # A colon would begin a parameter, and a last line may be a comment.
        self._query = sql.text(query.strip().rstrip("; \n").replace(":", r"\:") + "\n").columns().subquery("q")
        try:
            if url.get_driver_name().startswith("psycopg"):
                url = url.update_query_dict(_LIBPQ | dict(url.query))
            self._engine = sql.create_engine(url, poolclass=sql.NullPool)
        except (ImportError, ArgumentError, ValueError) as error:
            raise InputError(
                f"{address} has no driver that works ({address.redact(str(error))}). Install one for SQLAlchemy with "
                "pip, and name it in the address, as in mysql+pymysql://."
            ) from None

    def select(self, *columns: Any) -> sql.Select[Any]:
        """From the query's result, these or else all columns."""
        return sql.select(*columns or [sql.text("*")]).select_from(self._query)

    def check(self) -> None:
        self.value(sql.select(1))

    def value(self, statement: sql.Select[Any]) -> Any:
        with self._connected() as connection:
            return connection.scalar(statement)

    @contextmanager
    def rows(self, statement: sql.Select[Any]) -> Iterator[tuple[list[str], Iterator[Sequence[Sequence[Any]]]]]:
        """The names of the columns, and the rows in batches, as they come from the server."""
        with (
            self._connected() as connection,
            connection.execute(statement, execution_options={"stream_results": True}) as result,
        ):
            names = list(result.keys())
            yield names, result.partitions(BATCH_CELLS // len(names) // 4 + 1)

    @contextmanager
    def _connected(self) -> Iterator[sql.Connection]:
        """Its transaction is rolled back at the end."""
        what = "cannot be reached"
        try:
            with self._engine.connect() as connection:
                what = "failed at the query"
                if self._engine.name in _READ_ONLY:
                    connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                yield connection
        except (SQLAlchemyError, OSError, UnicodeError) as error:
            said = self.address.redact(str(error.orig if isinstance(error, DBAPIError) else error))
            said = printable(" ".join(said.partition("\nLINE ")[0].split())[:500])
            raise QueryError(f"{self.address} {what}: {said}", Fault.OUTAGE) from None
