"""Sequences that a temporal memory must learn. Each letter has 16 columns of its own, so the pooler plays no part."""

import numpy as np
import pytest

from eddyline.detectors.htm import memory
from eddyline.detectors.htm.detector import Htm, HtmParams
from eddyline.detectors.htm.pooler import ACTIVE, COLUMNS
from eddyline.parts import Context
from tests.fuzzing import draws

PREDICTED, RECALLED, NOVEL = (0, 0), (ACTIVE, 0), (ACTIVE, ACTIVE)


def learner(seed=0):
    """A function that shows one memory a sequence, and gives the bursting and the novel columns of its last letter."""
    htm, active = Htm(HtmParams(), Context(seed=seed)), np.zeros(1 + COLUMNS * memory.CELLS, np.uint8)

    def show(letters):
        htm.activity[:] = 0
        for letter in letters:
            columns = ACTIVE * (ord(letter) - ord("A")) + np.arange(ACTIVE)
            parts = htm.tally[0], htm.heads, htm.segments, htm.sources, htm.strengths, *htm.activity
            result = memory.step(*parts, active, columns)
            htm.tally["points"] += 1
        return result

    return show


def test_a_step_is_novel_once_and_predicted_after_four_times():
    show = learner()
    assert [show("AB") for _ in range(6)] == [NOVEL, RECALLED, RECALLED, RECALLED, PREDICTED, PREDICTED]


def test_both_of_two_usual_endings_are_predicted_and_a_third_is_novel():
    show = learner()
    for letters in ["AB", "AC"] * 100:
        show(letters)
    assert [show("AB"), show("AC"), show("AD")] == [PREDICTED, PREDICTED, NOVEL]


def test_a_step_that_has_stopped_coming_is_no_longer_predicted_but_still_recalled():
    show = learner()
    for letters in ["AB"] * 50 + ["AC"] * 300:
        show(letters)
    assert show("AB") == RECALLED


@pytest.mark.parametrize("seed", draws(4))
def test_shuffled_sequences_with_the_same_middle_are_told_apart(seed):
    show, random = learner(seed), np.random.default_rng(seed)
    for letters in random.choice(["ABCD", "XBCY"], 600):
        show(letters)
    assert [show(letters)[0] for letters in ("ABCD", "XBCY", "ABCY", "XBCD")] == [0, 0, ACTIVE, ACTIVE]
