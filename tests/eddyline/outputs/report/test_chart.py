from decimal import Decimal

import numpy as np

from eddyline.outputs.report.chart import Chart
from eddyline.records import Score


def drawn(scores):
    rows = [Score("s", time, 1.0, score, False, False, None, None, None, 0) for time, score in enumerate(scores)]
    return Chart.of("s", len(rows), rows, [], []).score


def test_a_score_keeps_three_digits_past_its_nines():
    assert drawn([None, 0.0, 0.12345, 0.912345, 0.99912345, 1.0]) == [None, 0.0, 0.123, 0.9123, 0.999123, 1.0]


def test_scores_are_rounded_as_their_exact_decimals_even_beside_a_tie():
    scores = [*(np.arange(1, 8900) / 10_000).tolist(), *np.random.default_rng(0).uniform(0, 0.9, 2000).tolist()]
    assert drawn(scores) == [float(Decimal(score).quantize(Decimal("0.001"))) for score in scores]
