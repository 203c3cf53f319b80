import math

import numpy as np
import pandas
import pytest
from scipy import stats

from flowgraph.analysis.scores import score_values
from flowgraph.data.results.analysis_writers import write_tables
from flowgraph.runtime.setup.observed import Observed


def normal_crps(datum, mean, sd):
    """Gneiting and Raftery's closed form."""
    z = (datum - mean) / sd
    return sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / math.sqrt(math.pi))


def test_one_run_is_scored_with_the_error_of_observing():
    data = np.array([10, 13, np.nan, 6.5])
    found = score_values(np.full((4, 1), 10.0), Observed(data, "normal", np.full((4, 1), 2.0)))
    assert (found.count, found.coverage) == (3, 2 / 3)  # The interval is 6.71 to 13.29.
    assert found.rmse == pytest.approx(math.sqrt((9 + 3.5**2) / 3))
    assert found.bias == pytest.approx(0.5 / 3)
    assert found.crps == pytest.approx(np.nanmean(normal_crps(data, 10, 2)), rel=1e-3)


def test_an_ensembles_spread_adds_to_a_lognormal_error():
    logs = 0.4 * stats.norm.ppf((np.arange(500) + 0.5) / 500)
    seen = np.array([0.2, 0.75, -0.9])  # Together the sd is 0.5, so the interval is within 0.82.
    observed = Observed(np.exp(seen), "lognormal", np.full((3, 500), 0.3))
    found = score_values(np.tile(np.exp(logs), (3, 1)), observed)
    assert (found.is_logarithmic, found.coverage) == (True, 2 / 3)
    assert found.crps == pytest.approx(normal_crps(seen, 0, 0.5).mean(), rel=0.01)


def test_counts_have_the_poisson_distributions_score():
    found = score_values(np.array([[4.0]]), Observed(np.array([7.0]), "poisson", None))
    counts = np.arange(60)
    assert found.crps == pytest.approx(
        ((stats.poisson.cdf(counts, 4) - (counts >= 7)) ** 2).sum(), rel=1e-3
    )


def test_a_report_keeps_text_from_becoming_a_formula(tmp_path):
    tables = {
        "one": pandas.DataFrame({"name": ["=1+1"], "value": [-2.5]}),
        "two": pandas.DataFrame({"value": [np.nan], "count": [3]}),
    }
    write_tables(tmp_path / "r.csv", tables, {"seed": 1})
    assert (tmp_path / "r.csv").read_text().splitlines() == [
        "table,name,value,count",
        "one,'=1+1,-2.5,",
        "two,,,3",
    ]
    assert '"seed": 1' in (tmp_path / "r.csv.json").read_text()
    write_tables(tmp_path / "r.xlsx", tables, {"seed": 1})
    book = pytest.importorskip("openpyxl").load_workbook(tmp_path / "r.xlsx")
    assert book.sheetnames == ["one", "two", "record"]
    assert (book["one"]["A2"].value, book["one"]["A2"].data_type) == ("=1+1", "s")
