import math

import numpy as np
import pytest

from eddyline.evaluation.labelled import stretches
from eddyline.evaluation.volume import vus_pr


def by_definition(truth, scores, buffer):
    areas, rows = [], np.arange(len(truth))
    for width in range(buffer + 1):
        worth = truth * 1.0
        for first, last in stretches(truth):
            away = np.maximum(first - rows, rows - last)
            beside = (away > 0) & (away <= width // 2)
            worth[beside] += np.sqrt(1 - away[beside] / width)
        worth, spans = np.minimum(worth, 1), []
        for first, last in stretches(truth) + np.array([-1, 1]) * (width // 2):
            spans += [(spans.pop()[0] if spans and first <= spans[-1][1] else max(first, 0), last)]
        area = before = 0.0
        for threshold in np.sort(scores)[::-1][np.linspace(0, len(scores) - 1, 250).astype(int)]:
            flagged = scores >= threshold
            found, labelled = worth[flagged].sum(), worth[flagged | truth].sum()
            touched = np.mean([flagged[first : last + 1].any() for first, last in spans])
            recall = min(found / ((truth.sum() + labelled) / 2), 1) * touched
            area, before = area + (recall - before) * found / flagged.sum(), recall
        areas.append(area)
    return np.mean(areas)


@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_mean_area_of_every_buffer(seed):
    random = np.random.default_rng(seed)
    truth = np.convolve(random.random(600) < 0.012, np.ones(5), "same") > 0
    truth[[0, -1][seed % 2]] = True
    scores = (random.random(600) + np.roll(truth, 3) * random.random(600)).round(2)
    assert vus_pr(truth, scores, 12) == pytest.approx(by_definition(truth, scores, 12))


def test_it_needs_both_classes_and_ranks_a_missing_score_lowest():
    truth = np.arange(300) == 200
    assert math.isnan(vus_pr(np.zeros(300, bool), np.ones(300)))
    assert vus_pr(truth, np.where(truth, 0.1, np.nan)) == 1
