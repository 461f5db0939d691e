import multiprocessing
import os
import time

import pytest

from eddyline import EddylineError
from eddyline.engine.pool import Pool


def test_a_worker_that_dies_is_a_clear_error():
    with pytest.raises(EddylineError, match="worker process died"), Pool(2) as pool:
        list(pool.each(os._exit, [(1,)]))


def test_an_error_does_not_wait_for_the_other_workers():
    with pytest.raises(ValueError, match="non-negative"), Pool(2) as pool:
        list(pool.each(time.sleep, [(3600,), (-1,)]))


def test_a_joining_process_shares_the_calls_and_each_is_made_once():
    def patient():
        """Lets the other process take a call, however slow its start."""
        while not any(process.is_alive() for process in multiprocessing.active_children()):
            time.sleep(0.01)

    with Pool(2, joining=True) as pool:
        results = []
        for result in pool.each(os.getpid, [()] * 50):
            patient()
            results.append(result)
    assert sorted(position for position, _ in results) == list(range(50))
    assert os.getpid() in (pids := {pid for _, pid in results})
    assert len(pids) == 2
