"""Windows, against pandas' rolling sums and calendar offsets."""

import numpy as np
import pandas as pd
import pytest

from tests.semantics.reading import failure, near, values

DAYS = pd.date_range("2018-01-01", "2022-12-31")
X = pd.Series(np.random.default_rng(1).uniform(1, 2, len(DAYS)), DAYS)


def test_every_window_reaches_past_the_ends_of_the_run(bench):
    by_year = X.groupby(DAYS.year - (DAYS.month < 4))
    in_season = X.where(DAYS.strftime("%m%d").astype(int).isin(range(415, 516)))
    day, month = pd.Timedelta(days=1), pd.DateOffset(months=1)
    run = pd.date_range("2020-01-25", "2020-04-10")
    expected = {
        "mean(x over next 59 [day])": X.rolling(59).mean().shift(-58),
        "sum(x over last 1 [week])": X.rolling(7).sum().shift(1),
        "min(x over next 3 [day])": X.rolling(3).min().shift(-2),
        "max(x^2 over last 3 [day])": X.rolling(3).max().shift(1) ** 2,
        "earlier(x, 2 [day])": X.shift(2),
        "later(x, 14 [day])": X.shift(-14),
        "earlier(x, 0 [day])": X,
        "mean(x over this year)": by_year.transform("mean"),
        "share_of_year(x)": X / by_year.transform("sum"),
        "sum(x over April 15 to May 15)": in_season.groupby(by_year.ngroup()).transform("sum"),
        "sum(later(x, 5 [day]) over last 2 [day])": X.shift(-3) + X.shift(-4),
        "max(mean(x over next 4 [day]) over this year)": (
            X.rolling(4).mean().shift(-3).groupby(by_year.ngroup()).transform("max")
        ),
        "earlier(x, 1 [year])": pd.Series(X[run - 12 * month].to_numpy(), run),
        "later(x, 1 [month])": pd.Series(X[run + month].to_numpy(), run),
        "sum(x over next 1 [month])": pd.Series([X[t : t + month - day].sum() for t in run], run),
        "sum(x over last 1 [month])": pd.Series([X[t - month : t - day].sum() for t in run], run),
    }
    lines = [f"output w{n} = {window}" for n, window in enumerate(expected)]
    head = ["time 2020-01-25 to 2020-04-10 step day", "year starts April 1", "input x"]
    results = bench.run("\n".join(head + lines), inputs={"x": X})
    for n, (window, series) in enumerate(expected.items()):
        found = values(results, f"w{n}")
        if "year" in results[f"w{n}"].dims:
            found = found[(run.month >= 4).astype(int)]
        assert found == near(series[run], 1e-10), window


def test_data_must_reach_exactly_as_far_as_the_window(bench):
    model = bench.load("""
        time 2020-01-01 to 2020-01-10 step day
        param ahead = 5 [day]
        input x
        output coming = mean(x over next ahead)
    """)
    data = {"x": X["2020-01-01":"2020-01-14"]}
    assert values(model.run(inputs=data), "coming")[-1] == near(data["x"][-5:].mean())
    assert "2020-01-15" in failure(model, inputs=data, set={"ahead": 6}).message
    for length in (0, 2.5, -1):
        assert failure(model, inputs=data, set={"ahead": length}).code == "bad-window"


def test_a_window_over_noise_sees_the_draws_of_those_days(bench):
    model = bench.load("""
        time 2020-01-01 to 2020-01-31 step day
        noise luck ~ normal(0, 1)
        output luck
        output around = sum(luck over next 3 [day]) + earlier(luck, 4 [day])
    """)
    luck = model.run(replicates=3, start="2019-12-01", end="2020-03-01")["luck"].to_pandas()
    expected = luck.rolling(3).sum().shift(-2) + luck.shift(4)
    assert model.run(replicates=3)["around"].to_numpy() == near(expected.loc["2020-01"], 1e-9)


def test_a_year_without_counts_has_shares_of_zero(bench):
    results = bench.run(
        """
        time 2020 to 2021 step month
        input counts  summed  missing 0
        output part = share_of_year(counts)
        """,
        inputs={"counts": {"2020-03-05": 1, "2020-03-06": 2, "2020-07-01": 1}},
    )
    assert values(results, "part") == near([0, 0, 0.75, 0, 0, 0, 0.25] + [0] * 17)


def test_looking_back_on_a_stock_begins_with_its_initial_value(bench):
    results = bench.run("""
        time 2000 to 2019 step year
        stock adults starts 500
        recent = mean(adults over last 3 [year], initially 450)
        flow catch: adults ->  share if recent > 400 then 0.3 else 0
        flow recruits: -> adults  amount 0.2 * earlier(adults, 4 [year], initially 100)
        fibonacci = earlier(fibonacci, 1 [year], initially 1) + earlier(fibonacci, 2 [year], initially 1)
        output adults
        output fibonacci
    """)
    adults = [500]
    for _ in range(19):
        recent, parents = np.mean(([450] * 3 + adults)[-4:-1]), ([100] * 4 + adults)[-5]
        adults.append(adults[-1] * (0.7 if recent > 400 else 1) + 0.2 * parents)
    assert values(results, "adults") == near(adults)
    assert values(results, "fibonacci")[:6] == near([2, 3, 5, 8, 13, 21])


def test_looking_back_a_calendar_year_on_a_stock(bench):
    results = bench.run("""
        time 2019-06-01 to 2021-06-01 step day
        stock days
        flow passing: -> days  amount 1
        output then = earlier(days, 1 [year], initially -1)
    """)
    dates = pd.date_range("2019-06-01", "2021-06-01")
    expected = np.maximum((dates - pd.DateOffset(years=1) - dates[0]).days, -1)
    assert values(results, "then") == near(expected)


@pytest.mark.parametrize("season", ["November to February", "March 5 to March 20"])
def test_a_season_that_is_split_or_holds_no_step_is_refused(bench, season):
    error = bench.error(f"time 2020 to 2021 step month\noutput y = mean(month over {season})")
    assert error.code == "bad-window"


@pytest.mark.parametrize("time", ["2001 to 2003 step day", "0 to 900 [day] step 1"])
def test_a_replicates_own_windows_are_right_all_through_a_long_run(bench, time):
    """Their tables are ring buffers, which a run as long as this goes round many times."""
    found = bench.run(
        f"""
        time {time}
        noise x ~ normal(0, 1)
        ahead = later(x, 7 [day])
        output x
        y = min(ahead over next 5 [day])
        z = sum(y over last 3 [day])
        output z
        """,
        replicates=3,
    )
    x, z = found["x"].values, found["z"].values
    for step in range(3, len(x) - 12):
        lows = [x[at + 7 : at + 12].min(axis=0) for at in range(step - 3, step)]
        assert z[step] == pytest.approx(sum(lows))
