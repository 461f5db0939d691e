"""Runs the example of Flink SQL, and then writes every table of two uses of `detect_table` to files."""

import json
import sys
from pathlib import Path

import pytest

from eddyline import InputError
from examples import flink_sql
from operators import detect_table


def main(folder):
    flink_sql.main(folder / "metrics.csv")

    sql = flink_sql.local_session()
    sql.execute_sql(f"""
        CREATE TABLE wide (`time` TIMESTAMP(3), pod STRING, version STRING, cpu DOUBLE, `disk used` DECIMAL(9, 3))
        WITH ('connector' = 'filesystem', 'path' = '{folder / "wide.json"}', 'format' = 'json')
    """)
    with pytest.raises(InputError, match="no column 'load'"):
        detect_table(sql.from_path("wide"), {"input.value": "load"})
    with pytest.raises(InputError, match=r"input\.time"):
        detect_table(sql.sql_query("SELECT pod, cpu FROM wide"))
    inserts = sql.create_statement_set()
    for uid, settings in json.loads((folder / "settings.json").read_text()).items():
        for name, table in detect_table(sql.from_path("wide"), settings, live=False, uid=uid)._asdict().items():
            sql.create_temporary_view(f"{uid}_{name}", table)
            described = sql.execute_sql(f"DESCRIBE {uid}_{name}").collect()
            columns = ", ".join(f"`{column[0]}` {column[1]}" for column in described)
            print("columns", name, columns)
            sql.execute_sql(f"""
                CREATE TABLE out_{uid}_{name} ({columns}) WITH ('connector' = 'filesystem', 'format' = 'json',
                'path' = '{folder / uid / name}', 'json.timestamp-format.standard' = 'ISO-8601')
            """)
            inserts.add_insert(f"out_{uid}_{name}", table)
    inserts.execute().wait()
    live(folder)


def live(folder):
    """A table without end, whose one series stops. Only a wall-clock timer can tell."""
    sql = flink_sql.local_session()
    sql.execute_sql(f"""
        CREATE TABLE endless (`time` TIMESTAMP(3), pod STRING, cpu DOUBLE) WITH ('connector' = 'filesystem',
        'path' = '{folder / "wide.json"}', 'format' = 'json', 'source.monitor-interval' = '1 s')
    """)
    found = detect_table(sql.sql_query("SELECT * FROM endless WHERE pod = 'a'"), {"silence": "2s", "groups.wait": "1s"})
    sql.create_temporary_view("found", found.groups)
    query = "SELECT severity, reason FROM found WHERE status = 'open' AND reason LIKE '%No point%'"
    with sql.execute_sql(query).collect() as rows:
        print("live", *next(rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
