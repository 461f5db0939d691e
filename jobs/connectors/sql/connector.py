"""A query to a database as a source."""

from collections.abc import Sequence
from functools import cached_property, partial
from importlib.metadata import entry_points
from typing import TYPE_CHECKING

from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError, SettingsError
from jobs.connectors.base import Connector, Flag, Source, Stage
from jobs.connectors.polling.reader import lag_at
from jobs.connectors.sql.address import DatabaseAddress

if TYPE_CHECKING:
    from pyflink.datastream import DataStream, StreamExecutionEnvironment

    from eddyline.inputs.dataset import Dataset

#: SQLAlchemy's own dialects. Any other is known by its package.
_SCHEMES = ("sqlite", "postgresql", "postgres", "mysql", "mariadb", "mssql", "oracle")


def is_database(scheme: str) -> bool:
    return scheme in _SCHEMES or scheme in entry_points(group="sqlalchemy.dialects").names


class SqlSource(Source):
    live = has_history = True

    def __init__(self, inputs: Sequence[str], settings: Settings) -> None:
        self.settings, self.query = settings, "".join(schema(settings).sql.query)
        self.address = DatabaseAddress(inputs[0])
        self._dataset: Dataset | None = None
        self._begun: dict[str, int] = {}
        self.lag = lag_at(schema(settings).events.window, settings)
        if inputs[1:]:
            raise InputError("A job reads one database, since the series of two may have the same names.")
        if not self.query.strip():
            raise SettingsError("Say what to read from the database, as in --query 'SELECT time, total FROM sales'.")

    @property
    def addresses(self) -> list[str]:
        return [str(self.address)]

    def open(self) -> None:
        from jobs.connectors.sql.database import Database

        self._database = Database(self.address, self.query)
        self._database.value(self._database.select().limit(0))

    @cached_property
    def notes(self) -> Sequence[str]:  # type: ignore[override]
        """What a live job makes of the query. A backtest has its own, and is spared the work and the refusals."""
        from jobs.connectors.sql.survey import Layout, NoRows, Survey

        self.address.refuse_password()
        try:
            return Survey(self._database, self.settings, Layout()).describe()
        except NoRows as remark:
            return [str(remark)]

    def check(self) -> None:
        self._database.check()

    def identity(self) -> list[str]:
        """A job may resume with another query, or at another address of the same data."""
        return [self._dataset.fingerprint] if self._dataset else ["sql"]

    def continue_from(self, history: "Dataset") -> None:
        self._begun = {series: history.last_time(series) for series in history.series}

    def stage(self, stage: Stage) -> None:
        _ = self.notes

    def rows(self, env: "StreamExecutionEnvironment") -> "DataStream":
        from jobs.connectors.polling import poll
        from jobs.connectors.sql.reader import Reader

        return poll.read(env, "SQL", partial(Reader, self.address, self.settings), self._begun)

    def dataset(self) -> "Dataset":
        from jobs.connectors.sql.tables import download

        if self._dataset is None:
            self._dataset, told = download(self._database, self.settings)
            self.notes = [*told, *self._dataset.describe()]
            if not self._dataset.points:
                raise InputError(" ".join(["The query's result has no points.", *self.notes]))
        return self._dataset

    def close(self) -> None:
        if self._dataset is not None:
            self._dataset.close()


SQL = Connector(
    "SQL",
    SqlSource,
    input_form="sqlite:///FILE, postgresql://HOST/DATABASE",
    flags=[Flag("--query", "sql.query", "For a database, one SELECT.", "SQL", repeatable=True)],
    backtests=True,
)
