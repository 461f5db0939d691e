"""Starts the `eddyline` command as a user would: by its path, with no virtual environment activated."""

import os
import subprocess
import sys
import time
from pathlib import Path

from eddyline.outputs import streams
from eddyline.records import OUTPUTS

COMMAND = Path(sys.executable).with_name("eddyline")


def start(*arguments, cwd=None, env=None, command=COMMAND):
    path = [folder for folder in os.environ["PATH"].split(os.pathsep) if Path(folder) != COMMAND.parent]
    environment = {key: value for key, value in os.environ.items() if key != "VIRTUAL_ENV"}
    return subprocess.Popen(
        [command, *map(str, arguments)],
        cwd=cwd,
        env=environment | {"PATH": os.pathsep.join(path)} | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def finish(process, status=0):
    """What the command printed."""
    text = process.communicate()[0]
    assert process.returncode == status, text
    return text


def eddyline(*arguments, status=0, **options):
    return finish(start(*arguments, **options), status)


def wait_until(condition, process=None, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert process is None or process.poll() is None, f"it ended early: {process.communicate()[0]}"
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def sorted_outputs(directory):
    return {stream: sorted(b"".join(streams.chunks(directory, stream)).splitlines()) for stream in OUTPUTS}


def closed_in(rows):
    """The sorted ids of the incidents that rows of groups, or of incidents, close."""
    return sorted(id for row in rows if row["status"] == "closed" for id in row.get("incidents", [row["id"]]))
