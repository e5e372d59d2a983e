"""The fast convolution and the running statistics, against slow and obvious versions."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skecg._dsp.running import running_mean, running_quantile
from skecg._models.backend import NumpyBackend, as_matrices


@given(
    n_rows=st.integers(1, 3),
    n_positions=st.integers(1, 40),
    n_channels=st.integers(1, 20),
    n_taps=st.sampled_from([1, 3, 5, 7]),
)
def test_a_convolution_is_the_sum_over_its_taps(n_rows, n_positions, n_channels, n_taps):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n_rows, n_positions, n_channels)).astype("f4")
    weights = {"layer": rng.normal(size=(5, n_taps, n_channels))}
    padded = np.pad(x, [(0, 0), (n_taps // 2, n_taps // 2), (0, 0)])
    expected = sum(
        padded[:, tap : tap + n_positions] @ weights["layer"][:, tap].T for tap in range(n_taps)
    )
    output = NumpyBackend(weights, as_matrices(weights)).convolve(x, "layer")
    assert_allclose(output, expected, atol=2e-5 * np.sqrt(n_taps * n_channels))


@given(
    values=st.lists(st.sampled_from([np.nan, np.inf, 1.0]) | st.floats(-9, 9), max_size=40),
    reach=st.integers(0, 25),
    quantile=st.floats(0, 1),
)
def test_running_statistics_equal_those_of_pandas(values, reach, quantile):
    values = np.array(values)
    length = 2 * reach + 1
    window = pd.Series(values).rolling(length, center=True, min_periods=1)
    assert_allclose(running_mean(values, length), window.mean(), atol=1e-9)
    assert_allclose(
        running_quantile(values, length, quantile), window.quantile(quantile), atol=1e-9
    )
