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
