import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from eddyline import Context
from eddyline.config.recipe import Choice
from eddyline.engine import training
from state.model_store import ModelStore
from state.trainers import TrainerPool
from tests.launch import wait_until


def request(seed=0):
    return training.request(Choice("detector", "z-score", {}), Context(), {"values": np.arange(9.0)[:, None] + seed})


@pytest.fixture
def held(tmp_path, monkeypatch):
    """A pool whose trainer has claimed a request, and is stuck in its fit."""
    monkeypatch.setenv("Z_SCORE_FAULTS", str(tmp_path))
    (tmp_path / "fit-hold").touch()
    pool = TrainerPool(ModelStore(str(tmp_path / "store")), 1)
    pool.submit(request())
    wait_until((tmp_path / "held").exists)
    yield pool
    pool.close()


def test_a_series_waits_for_the_trainer_that_claimed_its_request(held, tmp_path):
    with ThreadPoolExecutor() as threads:
        answer = threads.submit(held.store.obtain, request())
        with pytest.raises(TimeoutError):
            answer.result(0.3)
        (tmp_path / "fit-hold").unlink()
        assert answer.result() == (training.train(request()), False)


@pytest.mark.slow
def test_a_killed_trainer_frees_its_claim_and_is_replaced(held, tmp_path):
    os.kill(held.processes[0].pid, signal.SIGKILL)
    held.processes[0].wait()
    assert held.store.obtain(request()) == (training.train(request()), True)
    (tmp_path / "fit-hold").unlink()
    held.submit(request(1))
    wait_until((held.store.folder / f"{training.digest(request(1))}.model").exists)


def test_a_damaged_model_or_an_unwritable_store_means_training_again(tmp_path):
    (tmp_path / f"{training.digest(request())}.model").write_bytes(training.train(request())[:-1])
    (tmp_path / "file").touch()
    for folder in (tmp_path, tmp_path / "file" / "store"):
        assert ModelStore(str(folder)).obtain(request()) == (training.train(request()), True)


def test_the_store_is_pruned_of_its_own_files_alone(tmp_path):
    (tmp_path / "mine.model").touch()
    store = ModelStore(str(tmp_path), most_bytes=8 * 4096)
    for seed in range(30):
        store.obtain(request(seed))
    assert len(list(tmp_path.iterdir())) <= 10
    assert (tmp_path / "mine.model").exists()
    assert store.obtain(request(29))[1] is False
