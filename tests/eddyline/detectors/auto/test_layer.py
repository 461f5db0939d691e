import numpy as np

from eddyline.detectors.auto.inputs import INPUTS
from eddyline.detectors.auto.layer import UNITS, add_up


def test_the_compiled_sums_have_numpys_bits_and_touch_nothing_else():
    random = np.random.default_rng(0)
    weights = random.normal(size=(INPUTS + 2, UNITS)).astype(np.float32)
    for inputs in random.uniform(-3, 7, (20, INPUTS)).astype(np.float32):
        plain, padded = np.empty(UNITS, np.float32), np.full(UNITS + 2, 9, np.float32)
        add_up.py_func(weights, inputs, plain)
        add_up(weights, inputs, padded[1:-1])
        assert padded.tolist() == [9, *plain.tolist(), 9]
        np.testing.assert_allclose(plain, inputs.astype(float) @ weights[:INPUTS], atol=1e-3)
