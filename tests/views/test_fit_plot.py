"""The plot of a fit shows the model only where it was worked out."""

import numpy as np
import pandas as pd

from flowgraph.views.plots.fit import fit_figure
from flowgraph.views.plots.names import Names


def test_no_line_crosses_a_year_without_data():
    predictions = pd.DataFrame({"time": [2001, 2002, 2004], "median": [5.0, 6, 7]}).assign(
        output="owls", label="", unit="", low=4.0, high=9.0, observed=6.0, is_fitted=True
    )
    tables = {"predictions": predictions, "states": pd.DataFrame(), "draws": pd.DataFrame()}
    (axes,) = fit_figure("Owls", "", tables, Names(), "year").axes
    (median,) = (line for line in axes.lines if line.get_label() == "median")
    np.testing.assert_array_equal(median.get_ydata(), [5, 6, np.nan, 7])
    (lone_interval,) = axes.collections[-1].get_segments()
    assert lone_interval.tolist() == [[2004, 4], [2004, 9]]
