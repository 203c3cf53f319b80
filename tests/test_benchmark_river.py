"""The benchmark's river is the same model in flowgraph and in C."""

import platform
import shutil

import numpy as np
import pytest

from benchmarks import peers, river
from benchmarks.river_model import River


@pytest.mark.skipif(
    not shutil.which("gcc") or platform.machine() != "x86_64", reason="needs gcc and libmvec"
)
def test_flowgraph_agrees_with_the_c_loop(tmp_path):
    small = River(reaches=5, days=400)
    rates, stocks = river.rates_and_stocks(river.load_flowgraph(small, tmp_path).run(replicates=16))
    assert len(np.unique(rates)) == rates.size
    np.testing.assert_allclose(stocks, peers.in_c(small, tmp_path)(rates), rtol=1e-11)
