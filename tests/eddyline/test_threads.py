import time
from itertools import count, islice

import pytest

from eddyline.threads import ahead, mapped


def test_results_keep_their_order_when_later_calls_end_first():
    assert list(mapped(lambda pause: time.sleep(pause) or pause, [0.03, 0.02, 0, 0.01], 3)) == [0.03, 0.02, 0, 0.01]


@pytest.mark.parametrize("through", [ahead, lambda items: mapped(abs, items, 1)])
def test_no_more_than_one_item_is_made_in_advance(through):
    source = count()
    assert list(islice(through(source), 5)) == [0, 1, 2, 3, 4]
    assert next(source) == 6


@pytest.mark.parametrize("results", [lambda: ahead(map(int, "12x3")), lambda: mapped(int, "12x3", 2)])
def test_an_error_comes_in_its_turn(results):
    seen = []
    with pytest.raises(ValueError, match="x"):
        seen.extend(results())
    assert seen == [1, 2]
