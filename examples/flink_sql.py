"""Finds the incidents in the CSV file that metrics.py prints, with Flink SQL: `python flink_sql.py metrics.csv`."""

import os
import sys
from pathlib import Path

from pyflink.common import Configuration
from pyflink.datastream import StreamExecutionEnvironment
from pyflink.table import StreamTableEnvironment

from operators import detect_table


def local_session():
    """A mini-cluster that listens on loopback. A job for a real cluster needs only the execution mode."""
    os.environ["_python_worker_execution_mode"] = "process"  # noqa: SIM112  (or PyFlink listens on every interface)
    options = Configuration().set_string("python.execution-mode", "thread").set_string("table.local-time-zone", "UTC")
    for key in ("jobmanager.bind-host", "taskmanager.bind-host", "rest.bind-address"):
        options.set_string(key, "127.0.0.1")
    return StreamTableEnvironment.create(
        StreamExecutionEnvironment.get_execution_environment(options).set_parallelism(1)
    )


def main(path):
    sql = local_session()
    location = str(Path(path).resolve()).replace("'", "''")
    sql.execute_sql(f"""
        CREATE TABLE metrics (`timestamp` STRING, metric STRING, host STRING, `value` DOUBLE)
        WITH ('connector' = 'filesystem', 'path' = '{location}', 'format' = 'csv', 'csv.ignore-parse-errors' = 'true')
    """)
    # The header is the one row without a number.
    found = detect_table(sql.sql_query("SELECT * FROM metrics WHERE `value` IS NOT NULL"), live=False)
    sql.create_temporary_view("incidents", found.incidents)
    query = "SELECT series, DATE_FORMAT(`start`, 'yyyy-MM-dd HH:mm'), reason FROM incidents WHERE status = 'closed'"
    with sql.execute_sql(query).collect() as rows:
        for row in rows:
            print(*row, sep="  ")


if __name__ == "__main__":
    main(sys.argv[1])
