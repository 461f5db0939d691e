import os
import signal
import sqlite3
import subprocess
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import psycopg
import pytest

from tests.broker import free_port
from tests.launch import wait_until
from tests.servers import program


class Postgres:
    """A real server on loopback, which keeps its port and its data over a restart."""

    password = "p@ss/w0rd:hidden?"

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.address = f"postgresql://me:${{env:SHOP_PASSWORD}}@127.0.0.1:{self.port}/postgres"
        initdb = program(*map(str, Path("/usr/lib/postgresql").glob("*/bin/initdb")), "initdb")
        self.program = Path(initdb).with_name("postgres")
        # It refuses to run as root.
        self.how = {"cwd": folder, "user": "nobody" if os.getuid() == 0 else None, "stdout": subprocess.DEVNULL}
        folder.chmod(0o777)
        (folder / "password").write_text(self.password)
        flags = "--no-sync --username=me --pwfile=password --auth=md5 --encoding=UTF8 --no-locale data"
        subprocess.run([initdb, *flags.split()], check=True, **self.how)

    def start(self):
        flags = f"-D data -F -h 127.0.0.1 -p {self.port} -c unix_socket_directories= -c timezone=Asia/Kathmandu"
        self.process = subprocess.Popen([self.program, *flags.split()], stderr=subprocess.DEVNULL, **self.how)

        def answers():
            with suppress(psycopg.OperationalError):
                return self.run("SELECT 1")

        wait_until(answers, self.process)

    def stop(self):
        """At once, as in a crash."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def connect(self):
        return psycopg.connect(host="127.0.0.1", port=self.port, user="me", password=self.password, dbname="postgres")

    def run(self, statement, rows=None):
        with self.connect() as connection, connection.cursor() as cursor:
            cursor.executemany(statement.replace("?", "%s"), rows) if rows else cursor.execute(statement)
            return cursor.description and cursor.fetchall()


class Sqlite:
    def __init__(self, path):
        self.path, self.address = path, f"sqlite:///{path}"

    def connect(self):
        return sqlite3.connect(self.path)

    def run(self, statement, rows=None):
        with closing(self.connect()) as connection, connection:
            return (connection.executemany(statement, rows) if rows else connection.execute(statement)).fetchall()


@pytest.fixture(scope="session")
def postgres_server():
    with tempfile.TemporaryDirectory() as folder:  # Only their owner may enter pytest's folders.
        server = Postgres(Path(folder))
        server.start()
        yield server
        server.stop()


@pytest.fixture
def postgres(postgres_server, monkeypatch):
    monkeypatch.setenv("SHOP_PASSWORD", postgres_server.password)
    postgres_server.run("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return postgres_server


@pytest.fixture
def sqlite(tmp_path):
    return Sqlite(tmp_path / "my shop #1.db")


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    return request.getfixturevalue(request.param)
