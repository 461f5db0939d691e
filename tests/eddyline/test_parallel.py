import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

from eddyline import EddylineError
from eddyline.parallel import each, starting

SLEEPERS = """
import os, sys, time
from eddyline.parallel import each

def sleep():
    os.write(1, b"asleep\\n")
    time.sleep(3600)

try:
    list(each(sleep, [()] * 4, 2))
except KeyboardInterrupt:
    sys.exit("Interrupted.")
"""


def test_each_call_is_made_once_in_a_prepared_process_in_this_folder(tmp_path, monkeypatch):
    def look(number):
        return number, sys.getrecursionlimit(), Path.cwd()

    for limit, folder in ((5000, tmp_path), (6000, tmp_path.parent)):
        monkeypatch.chdir(folder)
        results = each(look, [(-n,) for n in range(50)], 2, partial(sys.setrecursionlimit, limit))
        assert sorted(results) == [(n, (-n, limit, folder)) for n in range(50)]


def test_a_worker_that_dies_is_a_clear_error():
    with pytest.raises(EddylineError, match="worker process died"):
        list(each(os._exit, [(1,)], 2))


def test_an_error_does_not_wait_for_the_other_workers():
    with pytest.raises(ValueError, match="non-negative"):
        list(each(time.sleep, [(3600,), (-1,)], 2))


@pytest.mark.parametrize("ending", ["Ctrl-C", "kill"])
def test_no_worker_outlives_the_command(ending):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", SLEEPERS], text=True, start_new_session=True, **pipes) as command:
        assert [command.stdout.readline() for _ in range(2)] == ["asleep\n"] * 2
        assert len(psutil.Process(command.pid).children()) >= 2
        if ending == "kill":
            command.kill()
        else:
            os.killpg(command.pid, signal.SIGINT)
        _, errors = command.communicate(timeout=60)  # The pipes end when the last process that holds them has.
    assert ending == "kill" or errors == "Interrupted.\n"


def has_imported(module):
    return module in sys.modules


@pytest.mark.parametrize(("seconds", "module"), [(0, "wave"), (1, "tabnanny")])
def test_workers_start_ahead_only_while_something_takes_long(seconds, module):
    with starting(module, 2):
        time.sleep(seconds)
    found = [found for _, found in each(has_imported, [(module,)] * 50, 2)]
    assert any(found) == bool(seconds)
