"""Which falls in performance count as a change. Half a training set is 16 windows here."""

import math

import pytest

from eddyline.detectors.lstm_autoencoder.buffers import Buffers
from eddyline.detectors.lstm_autoencoder.params import LstmAutoencoderParams

CALM, CHANGE = (0.3, 0), (3.0, 0)


def after(windows):
    """The buffers after a calm batch and then windows of a ratio and a dimension each, up to the first signal."""
    buffers = Buffers(LstmAutoencoderParams(window=2, train=64, batch=4))
    for number, window in enumerate([CALM] * 4 + windows, -4):
        buffers.measure(2 * (number + 5), *window)
        if not math.isnan(buffers.signal):
            return number + 1, [end // 2 - 5 for end in buffers.suspects]
    return None, [end // 2 - 5 for end in buffers.suspects]


def test_a_change_is_verified_after_half_a_training_set_and_its_windows_are_cleared():
    assert after([CHANGE] * 40) == (16, [])


def test_falls_that_pass_are_no_change_however_often_they_come():
    assert after(([CHANGE] * 12 + [CALM] * 4) * 2) == (None, [*range(12), *range(16, 28)])


@pytest.mark.parametrize("anomaly", [(3.0, 1), (9.0, 0)], ids=["another-dimension", "another-size"])
def test_an_anomaly_just_before_a_change_or_in_its_midst_stays_a_suspect(anomaly):
    assert after([anomaly] * 8 + [CHANGE] * 40) == (24, [*range(8)])
    assert after([CHANGE] * 5 + [anomaly] * 6 + [CHANGE] * 40) == (16, [*range(5, 11)])


def test_a_fall_that_never_settles_is_a_change_after_a_whole_training_set():
    assert after([(3.0, dimension) for dimension in range(40)]) == (32, [*range(16)])
