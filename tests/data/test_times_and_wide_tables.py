"""Years, seasons, dates in parts and wide tables, read to the values that their cells hold."""

from datetime import date

import numpy as np
import pytest

from flowgraph.data.series.observations import bind_observations
from flowgraph.data.series.rules import SeriesRules
from flowgraph.data.tables.loading import read_sheet
from flowgraph.data.timeline import Timeline

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
MARCH = "2021-03-15 to 2021-03-17 step day"
AUTUMN = "2001-09-01 to 2001-11-30 step month"
NEW_YEAR = "2001-12-01 to 2002-01-31 step month"
YEARS = "2001 to 2002 step year"
WATER = "water_year,n\n2000,10\n2001,20\n2002,30\n2003,40\n"
SEASONS = "Season,n\n2001-02,1\n2002-03,2\n"
DAY_BY_MONTH = "Day,DEC,JAN,FEB\n1,1,2,3\n2,4,5,6\n31,7,8,---\nMEAN,4,5,4.5\n"
JANUARY = "2021-01-01 to 2021-01-02 step day"


def by_month(title="Year", first=1, years=("2001", "2002"), names=MONTHS):
    """A table whose cell is its month's number, plus 100 in the second row."""
    order = [(first - 1 + n) % 12 for n in range(12)]
    rows = [[title, *(names[m] for m in order), "Annual"]]
    rows += [[y, *(100 * r + m + 1 for m in order), 999] for r, y in enumerate(years)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def model(bench, text, time, clauses):
    bench.write("data.csv", text)
    return f'time {time}\ninput v from "data.csv" {clauses}\noutput v\n'


def values(bench, *case):
    return np.ravel(bench.run(model(bench, *case))["v"]).tolist()


@pytest.mark.parametrize(
    ("text", "time", "clauses", "expected"),
    [
        (WATER, AUTUMN, "", [20, 30, 30]),
        (WATER, f"{AUTUMN}\nyear starts October 1", "", [20, 30, 30]),
        ("Year,n\nWY2001,20\nWY2002,30\n", AUTUMN, "", [20, 30, 30]),
        (WATER, f"{YEARS}\nyear starts October 1", "", [30, 40]),
        (WATER, f"{YEARS}\nyear ends September 30", "", [20, 30]),
        (WATER, YEARS, "", [20, 30]),
        (SEASONS, YEARS, "missing 0", [1, 2]),
        (SEASONS.replace("-0", "–200"), YEARS, "", [1, 2]),
        (SEASONS.replace("-", "/"), "2002 to 2003 step year\nyear ends June 30", "", [1, 2]),
        ("when,n\n2001-02,1\n2001-03,2\n", "2001-02-01 to 2001-03-31 step month", "", [1, 2]),
        ("Year,n\n[2001],1\n2002 a/,2\n2003*,3\n", YEARS, "", [1, 2]),
        (
            "year,mm-dd,n\n2021,3-15,8\n2021,3-16,9\n2021,3-17,13\n",
            MARCH,
            "repeated mean",
            [8, 9, 13],
        ),
        ("Year,Date,n\n2021,15-Mar,1\n2021,16-Mar,2\n2021,17-Mar,3\n", MARCH, "", [1, 2, 3]),
        ("Year,Date,n\n2021,Mar-15,1\n2021,Mar-16,2\n2021,Mar-17,3\n", MARCH, "", [1, 2, 3]),
        ("year,peak,n\n2001,15-Mar,1\n2002,2-Apr,2\n", NEW_YEAR, "column n", [1, 2]),
        ("year,month,mm\n2001,12,3\n2002,1,4\n", NEW_YEAR, "", [3, 4]),
        (
            "YY,MM,DD,hh,mm,n\n21,03,15,00,10,1\n21,03,15,00,40,3\n",
            "2021-03-15 to 2021-03-15 step day",
            "",
            [2],
        ),
        ("Time,n\n1615809600,1\n1615896000,2\n1615982400,3\n", MARCH, "", [1, 2, 3]),
        ("unix,n\n1615809600000,1\n1615896000000,2\n1615982400000,3\n", MARCH, "", [1, 2, 3]),
        ("time,n\n2021031512,1\n2021031612,2\n2021031712,3\n", MARCH, "", [1, 2, 3]),
        ("date,n\n3/15/21,1\nNA,NA\n3/16/21,2\nStopped,\n3/17/21,3\n", MARCH, "", [1, 2, 3]),
        ("date,n\n3/15/21,1\n3/16/21,2\n3/17/21,3\n", MARCH.replace("2021", "1921"), "", [1, 2, 3]),
        (
            'No,"Date Time, GMT-08:00",n\n1,03/15/21 01:00:00 PM,1\n2,03/15/21 01:00:00 PM,\n',
            "2021-03-15 to 2021-03-15 step day",
            "column n",
            [1],
        ),
        (by_month(), NEW_YEAR, "", [12, 101]),
        (by_month(names=range(1, 13)), NEW_YEAR, "", [12, 101]),
        (by_month(first=10), NEW_YEAR, "", [112, 101]),
        (by_month("WY"), NEW_YEAR, "", [112, 101]),
        (by_month("Season", 7, ("2001-02", "2002-03")), NEW_YEAR, "", [12, 1]),
        (by_month(), YEARS, "summed", [78, 1278]),
        (by_month(), YEARS, "column Feb", [2, 102]),
        (by_month(), YEARS, "column Annual", [999, 999]),
        (DAY_BY_MONTH, JANUARY, "", [2, 5]),
        (DAY_BY_MONTH, JANUARY, "column JAN dates from 2020", [2, 5]),
        (f"Flow in water year 2021\n{DAY_BY_MONTH}", JANUARY, "", [2, 5]),
        ("Year,Day,Jan,Feb\n2021,1,1,2\n2021,2,3,4\n2021,30,5,-99\n", JANUARY, "", [1, 3]),
        (
            f"year,month,{','.join(map(str, range(1, 32)))}\n2021,1{',7,8' * 15},9\n",
            JANUARY,
            "",
            [7, 8],
        ),
        ("Date,2020,2021\n1-Jan,1,2\n2-Jan,3,4\n29-Feb,5,\n", JANUARY, "", [2, 4]),
        ("Month,WY2002,WY2003\nDec,1,2\nJan,3,4\n", NEW_YEAR, "", [1, 3]),
        ("Stream,X2002,X2001\nAlder,20,10\nBirch,2,1\n", YEARS, 'where Stream = "Alder"', [10, 20]),
        ("Site,2021-01-02,2021-01-01\nA,2,1\n", JANUARY, "", [1, 2]),
    ],
)
def test_times_are_read(bench, text, time, clauses, expected):
    assert values(bench, text, time, clauses) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "time", "cure", "expected"),
    [
        (SEASONS, NEW_YEAR, "year starts July 1", [1, 1]),
        ("year,date,n\n2021,1-1,1\n2021,1-2,2\n", JANUARY, "dates month first", [1, 2]),
        ("date,n\n2001-01-01,1\n2002-01-01,2\n", "2001 to 2001 step year", "each year", [1]),
        (
            'date,n\n2021-01-01,"1,234"\n2021-01-02,"2,000"\n',
            JANUARY,
            "decimal point",
            [1234, 2000],
        ),
        (
            "sent,seen,n\n2021-01-01,2021-01-02,1\n2021-01-02,2021-01-03,2\n",
            JANUARY,
            "dates in sent",
            [1, 2],
        ),
        ("date,n\n21.01.01,1\n21.01.02,2\n", JANUARY, "dates year first", [1, 2]),
        (
            "date,parameter,n\n2021-01-01,a,1\n2021-01-01,b,9\n2021-01-02,a,2\n",
            JANUARY,
            'where parameter = "a"',
            [1, 2],
        ),
    ],
)
def test_a_hint_leads_to_the_right_values(bench, text, time, cure, expected):
    hint = bench.error(model(bench, text, time, "")).hint
    assert f"`{cure}`" in hint
    assert "missing 0" not in hint and "repeated" not in hint
    case = (f"{time}\n{cure}", "") if cure.startswith("year") else (time, cure)
    assert values(bench, text, *case) == expected


@pytest.mark.parametrize(
    ("text", "time", "said"),
    [
        ("year,quarter,n\n2021,1,1\n2021,2,5\n", JANUARY, "divide each year"),
        ("month,day,n\n2021-01,1,1\n2021-01,2,5\n", JANUARY, "divide each month"),
        (by_month(first=7), NEW_YEAR, "which calendar year"),
        (DAY_BY_MONTH, "2021 to 2022 step day", "of which year"),
        (DAY_BY_MONTH.replace("---", "9"), JANUARY, "not on the calendar"),
        ("date,n\n3/15/21,1\n3/16/21,2\n", "1920 to 2022 step year", "1921 or in 2021"),
    ],
)
def test_doubtful_times_are_refused(bench, text, time, said):
    assert (
        said
        in bench.error(
            model(bench, text, time, "column n repeated mean" if ",n\n" in text else "")
        ).message
    )


@pytest.mark.parametrize(
    ("text", "time", "clauses", "said"),
    [
        (WATER, YEARS, "", "for the model's year 2000"),
        (by_month(), NEW_YEAR, "column Jan", "whole of each year"),
        (DAY_BY_MONTH, JANUARY, "", "begin in 2020-12"),
    ],
)
def test_assumptions_are_said(bench, text, time, clauses, said):
    assert said in " ".join(bench.run(model(bench, text, time, clauses)).notes)


def test_an_error_points_at_the_cell_of_a_wide_table(bench):
    place = bench.error(model(bench, "Year,Jan,Feb\n2001,1,2\n2002,3,4x\n", YEARS, "")).place
    assert (place.line, place.column) == (3, 8)


def test_a_wide_table_has_labels_and_units(bench):
    bench.write("data.csv", "site,2001 (degF),2002 (degF)\na,32,50\nb,68,212\n")
    text = (
        f'time {YEARS}\ndimension site = a, b\ninput v [degC] by site from "data.csv"\noutput v\n'
    )
    assert np.ravel(bench.run(text)["v"]) == pytest.approx([0, 20, 10, 100])


def test_a_column_that_may_be_of_days_is_named_before_combining(bench):
    text = "year,jul,n\n2021,1,4\n2021,2,5\n"
    hint = bench.error(model(bench, text, JANUARY, "column n")).hint
    assert hint.index("`day_of_year`") < hint.index("repeated")
    assert values(bench, text.replace("jul", "day_of_year"), JANUARY, "column n") == [4, 5]


@pytest.mark.parametrize("text", ["Stream,2002,2001\nA,7,5\n", "Season,n\n2001-02,5\n2002-03,7\n"])
def test_observations_are_read_alike(text, tmp_path):
    (tmp_path / "seen.csv").write_text(text)
    edges = np.array([date(year, 1, 1).toordinal() for year in (2001, 2002, 2003)], float)
    rules, timeline = SeriesRules("v", is_observed=True), Timeline(edges, 0, 2, "year")
    bound = bind_observations(
        read_sheet(tmp_path / "seen.csv"), rules, timeline, np.ones(2, bool), {}
    )
    assert bound.values.ravel().tolist() == [5, 7]
