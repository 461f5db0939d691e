import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from eddyline.detectors.auto.gauge import ranked


@given(st.lists(st.sampled_from([0.0, 0.5, 1.0, 7.0, np.inf]) | st.floats(0, 9), min_size=1), st.floats(width=32))
def test_a_peak_is_found_by_its_place_from_any_guess(sizes, guess):
    peaks = np.array(sizes, np.float32)
    assert [ranked(peaks, place, np.float32(guess)) for place in range(len(peaks))] == sorted(peaks, reverse=True)
