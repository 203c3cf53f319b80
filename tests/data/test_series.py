from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowgraph.data.series.bind import SeriesRules, bind_series
from flowgraph.data.timeline import YearStart, calendar_timeline, plain_timeline
from flowgraph.diagnostics.shell_quoting import quote

WATER_YEAR = YearStart(10, 1, named_by_end=True)
CALENDAR_YEAR = YearStart()
REACHES = {"reach": ("upper", "lower")}
NAN = np.nan


def run(first, last, step="day", year=CALENDAR_YEAR, margin=0):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    return calendar_timeline(first, last, step, year, margin)


def january(first, last, margin=0):
    return run(f"2020-01-{first:02}", f"2020-01-{last:02}", margin=margin)


def plain(first, last, step=1):
    return plain_timeline(first, round((last - first) / step), step)


@pytest.fixture
def bind(sheet_of):
    """Binds lines, written with spaces between them, at every step of a timeline."""

    def call(text, timeline, dimensions=None, **rules):
        needed = np.ones(len(timeline), dtype=bool)
        rules = SeriesRules("x", **rules)
        return bind_series(sheet_of(*text.split()), rules, timeline, needed, dimensions or {})

    return call


@pytest.fixture
def values(bind):
    return lambda *arguments, **rules: bind(*arguments, **rules).values[:, 0]


def test_unsorted_days_across_a_leap_day(values):
    text = "date,v 2020-03-01,3 2020-02-28,1 2020-02-29,2"
    assert_array_equal(values(text, run("2020-02-28", "2020-03-01")), [1, 2, 3])


@pytest.mark.parametrize("day", ["", "-01"])
def test_months_are_held_or_spread(values, day):
    text, steps = f"when,v 2020-02{day},58 2020-03{day},0.1", run("2020-02-29", "2020-03-01")
    assert_array_equal(values(text, steps), [58, 0.1])
    assert_allclose(values(text, steps, totals=True), [2, 0.1 / 31])


def test_a_week_across_two_months_is_weighted_by_days(values):
    text, week = "month,v 2020-01,7 2020-02,14", run("2020-01-30", "2020-01-30", "week")
    assert_allclose(values(text, week), [(2 * 7 + 5 * 14) / 7])


def test_weeks_unless_the_rows_are_sparse_counts(values):
    text, steps = "date,v 2020-01-02,7 2020-01-09,14", january(8, 10)
    assert_allclose(values(text, steps, totals=True), [1, 2, 2])
    assert_array_equal(values(text, steps, missing=0), [0, 14, 0])


def test_years_are_model_years(values):
    steps = run("2020-09-30", "2020-10-01", year=WATER_YEAR)
    assert_array_equal(values("year,v 2020,1 2021,2", steps), [1, 2])
    assert_array_equal(values("date,v 2019-11-05,1 2020-12-25,2", steps, period="year"), [1, 2])


def test_readings_within_a_day(bind, values, refusal):
    text = "time,v 2020-01-01T00:00,1 2020-01-01T12:00,3 2020-01-01T18:00, 2020-01-02T23:59:59,5"
    assert_array_equal(values(text, january(1, 2)), [2, 5])
    assert_array_equal(values(text, january(1, 2), totals=True), [4, 5])
    assert bind(text, january(1, 2)).notes == ["x: left out 1 empty row where a day has other rows"]
    refusal("repeated-time", bind, text + " 2020-01-01T12:00,4", january(1, 2))


def test_interpolation_joins_midpoints_and_holds_the_ends(values):
    text = "month,v 2020-07,0 2020-08,31"
    expected = [0] * 15 + list(range(32)) + [31] * 15
    assert_allclose(values(text, run("2020-07-01", "2020-08-31"), interpolate=True), expected)
    by_month = run("2020-07-01", "2020-08-31", "month")
    assert_array_equal(values(text, by_month, interpolate=True), [0, 31])


def test_interpolated_totals_are_kept_and_stay_positive(values):
    text = "month,v 2020-01,10 2020-02,1000 2020-03,0"
    days = values(text, run("2020-01-01", "2020-03-31"), totals=True, interpolate=True)
    assert_allclose(np.add.reduceat(days, [0, 31, 60]), [10, 1000, 0])
    assert days.min() == 0
    assert (np.diff(days[15:31]) > 0).all()
    part = values(text, run("2020-01-05", "2020-01-06"), totals=True, interpolate=True)
    assert_array_equal(part, days[4:6])


def test_repeated_rows(values, refusal):
    text = "date,site,v 2020-01-01,a,1 2020-01-02,a,5 2020-01-01,b,2"
    assert_array_equal(values(text, january(1, 2), repeated="sum"), [3, 5])
    assert_array_equal(values(text, january(1, 2), repeated="mean"), [1.5, 5])
    error = refusal("repeated-time", values, text, january(1, 2))
    assert "2020-01-01, on lines 2 and 4" in error.message
    assert '`where site = "a"`' in error.hint


GAPPY = "date,v 2020-01-01,1 2020-01-02, 2020-01-03,3 2020-01-06,9"


def test_the_fill_that_a_gap_error_asks_for_is_the_least_that_works(bind, refusal):
    error = refusal("data-gap", bind, GAPPY, january(1, 6))
    assert "2020-01-02 (1 day)" in error.message
    assert "`fill 2 [day]`" in error.hint
    assert "`--fill-gaps 2`" in error.hint
    error = refusal("data-gap", bind, GAPPY, january(1, 6), fill=1)
    assert "2020-01-04 to 2020-01-05 (2 days)" in error.message
    bound = bind(GAPPY, january(1, 6), fill=2)
    assert_allclose(bound.values[:, 0], [1, 2, 3, 5, 7, 9])
    note = "x: filled 3 days in 2 gaps by interpolation (longest 2 days, from 2020-01-04)"
    assert bound.notes == [note]


def test_only_needed_steps_count(sheet_of):
    needed = np.array([True, False, True, False, False, False, False])
    rules = SeriesRules("x", high=3, fill=1)
    bound = bind_series(sheet_of(*GAPPY.split()), rules, january(1, 7), needed, {})
    assert_array_equal(bound.values[needed, 0], [1, 3])
    assert bound.notes == []


def test_a_line_towards_a_gap_needs_the_gap(values, refusal):
    text = "month,v 2020-01,1 2020-03,3"
    assert_array_equal(values(text, january(1, 2), interpolate=True), [1, 1])
    refusal("data-gap", values, text, january(30, 31), interpolate=True)


def test_a_month_end_stands_for_its_month(values, refusal):
    text, steps = "date,v 2020-01-31,1 2020-02-29,2", run("2020-01-30", "2020-02-01")
    assert_array_equal(values(text, steps), [1, 1, 2])
    assert_array_equal(values(text, steps, missing=0), [0, 1, 0])
    text += " 2020-03-31,3 2020-04-30,4"
    assert "`each month`" in refusal("ambiguous-data", values, text, steps, missing=0).hint
    assert_array_equal(values(text, steps, missing=0, period="month"), [1, 1, 2])
    mid_month = "date,v 2020-01-15,1 2020-02-15,2"
    assert "`each month`" in refusal("data-gap", values, mid_month, steps).hint


def test_missing_comes_after_filling_and_is_not_converted(bind):
    bound = bind(GAPPY, january(1, 7), fill=1, missing=0, convert=lambda unit: (1, 10))
    assert_array_equal(bound.values[:, 0], [11, 12, 13, 0, 0, 19, 0])
    assert bound.notes[1:] == ["x: took 0 for 3 days without data (2020-01-04 to 2020-01-07)"]


def test_years_without_rows_are_noted(bind):
    bound = bind(GAPPY, run("2019-09-30", "2021-10-01", year=WATER_YEAR), missing=0)
    assert bound.notes[1] == "x: there are no rows with data in all of 2019, 2021 to 2022"


def test_data_that_stop_short(bind, refusal):
    text = "date,v 2020-01-02,1 2020-01-03,2 2020-01-04,3 2020-01-05,"
    error = refusal("data-too-short", bind, text, january(2, 5), fill=99)
    for part in ("2020-01-02 to 2020-01-05", "2020-01-02 to 2020-01-04", "data.csv", "`v`"):
        assert part in error.message
    assert "looks" not in error.hint
    error = refusal("data-too-short", bind, text, january(2, 4, margin=1))
    assert "looks back to 2020-01-01" in error.hint
    assert "looks ahead to 2020-01-05" in error.hint
    refusal("data-too-short", bind, text, run("2020-01-02", "2020-01-02", "week"))
    assert "no values" in refusal("data-too-short", bind, "date,v 2020-01,", january(1, 1)).message


def test_a_fallback_covers_the_ends_but_not_gaps(bind, refusal):
    bound = bind("date,v 2020-01-02,1", january(1, 4), may_stop=True)
    assert_array_equal(bound.values[:, 0], [NAN, 1, NAN, NAN])
    assert "2 days after the data end (2020-01-03 to 2020-01-04)" in bound.notes[1]
    refusal("data-gap", bind, GAPPY, january(1, 9), may_stop=True)


def test_range_and_temperature_units(values, refusal):
    def convert(unit):
        return (1.8, 31.999999999999996) if unit and unit.text == "degC" else (1, 0)

    rules = {"low": 32, "high": 80, "unit": "degF", "convert": convert}
    rows = " 2020-01-01,0 2020-01-02,10"
    assert_allclose(values("date,t[degC]" + rows, january(1, 2), **rules), [32, 50])
    error = refusal("out-of-range", values, "date,temp" + rows, january(1, 2), **rules)
    assert (error.place.line, error.place.column) == (2, 12)
    assert f"`--input {quote('x=FILE:temp[degC]')}`" in error.hint
    error = refusal("out-of-range", values, "date,temp 2020-01-01,99", january(1, 1), **rules)
    assert "degC" not in error.hint


def test_the_ends_of_a_filled_gap_are_range_checked(values, refusal):
    error = refusal("out-of-range", values, GAPPY, january(4, 4), fill=2, high=8)
    assert error.place.line == 5


def test_a_missing_value_code_is_a_number_only_within_a_declared_range(bind, values, refusal):
    text, days = "date,v 2020-01-01,1 2020-01-02,-9999 2020-01-03,3", january(1, 3)
    refusal("data-gap", values, text, days)
    assert_array_equal(values(text, days, low=-1e5), [1, -9999, 3])
    bound = bind(text, days, fill=1, low=0)
    assert bound.values[:, 0].tolist() == [1, 2, 3]
    assert "x: took 1 code such as -9999 for no value" in bound.notes


def test_a_code_that_could_be_real_is_asked_about(values, refusal):
    text, days = "date,v 2020-01-01,1 2020-01-02,-999 2020-01-03,3", january(1, 3)
    assert "`missing codes -999`" in refusal("ambiguous-data", values, text, days).hint
    assert_array_equal(values(text, days, low=0, fill=1), [1, 2, 3])
    assert_array_equal(values(text.replace(",3", ",-1200"), days), [1, -999, -1200])


def test_categories_are_never_averaged_or_filled(values, refusal):
    text, labels = "year,n,type 2020,1,dry 2021,2,Wet", ("wet", "normal", "dry")
    steps = run("2020-12-30", "2021-01-06", "week")
    assert_array_equal(values(text, steps, labels=labels, interpolate=True), [2, 0])
    refusal("data-gap", values, text.replace("2021", "2022"), steps, labels=labels, fill=999)
    refusal("repeated-time", values, text + " 2021,3,dry", steps, labels=labels, repeated="mean")
    assert refusal("bad-cell", values, text + " 2022,3,damp", steps, labels=labels).place.line == 4


@pytest.mark.parametrize(
    "time", ["01/02/2024", "2020-02-30", "2020-13-01", "2020", "", "today", "2020-01-02T25:00"]
)
def test_times_that_are_refused(bind, refusal, time):
    error = refusal("bad-cell", bind, f"date,v 2020-01-01,1 {time},2", january(1, 1))
    assert (error.place.line, error.place.column) == (3, 1)


@pytest.mark.parametrize(
    ("code", "text", "rules"),
    [
        ("ambiguous-data", "year,date,x 2020,1/2/2020,5", {}),
        ("bad-table", "year,week,x 2020,1,5 2020,2,6", {"repeated": "sum"}),
        ("bad-table", "2019-12-31,1 2020-01-01,2", {}),
        ("bad-cell", "year,x 2020,5", {"period": "day"}),
        ("bad-cell", "date,x 2020-01-01,5 2020-01-09,5", {"period": "week"}),
        ("unknown-column", "flow,x 4100,5", {}),
        ("unknown-column", "date,a,b 2020-01-01,1,2", {}),
        ("unknown-column", 'date,a,b 2020-01-01,"1,234",2', {}),
        ("unknown-column", "date,a 2020-01-01,1", {"column": "b"}),
    ],
)
def test_layouts_that_could_be_misread(bind, refusal, code, text, rules):
    assert "data.csv" in refusal(code, bind, text, january(1, 1), **rules).message


@pytest.mark.parametrize(
    ("text", "rules", "column"),
    [
        ("date,a,X 2020-01-01,1,2", {}, "X"),
        ("date,a,x 2020-01-01,2,1", {"column": "a", "column_is_hint": True}, "a"),
        ("date,b 2020-01-01,2", {"column": "a", "column_is_hint": True}, "b"),
        ("scenario,start,b alt2,2020-01-01,2", {}, "b"),
        ("brood_year,letter_date,x 2020,2021-02-09,2", {}, "x"),
        (",date,b 1,2020-01-01,2", {}, "b"),
    ],
)
def test_choice_of_columns(bind, text, rules, column):
    bound = bind(text, january(1, 1), **rules)
    assert (bound.column, bound.values.tolist()) == (column, [[2]])


@pytest.mark.parametrize(
    "text",
    [
        "date,reach,v 2020-01,lower,2 someday,bay,lots 2020-01,upper,1",
        "date,Lower,bay,Upper 2020-01,2,9,1",
    ],
)
def test_dimensions_align_by_label(bind, refusal, text):
    assert bind(text, january(1, 1), REACHES).values.tolist() == [[1, 2]]
    assert bind(text, january(1, 1), {"reach": ("lower", "upper")}).values.tolist() == [[2, 1]]
    error = refusal("missing-label", bind, text, january(1, 1), {"reach": ("upper", "delta")})
    assert "`delta`" in error.message


def test_two_dimensions_are_in_c_order(bind):
    dimensions, day = {**REACHES, "age": ("2", "3")}, january(1, 1)
    text = "date,age,lower,upper 2020-01,3,4,2 2020-01,2,3,1"
    assert bind(text, day, dimensions).values.tolist() == [[1, 2, 3, 4]]
    assert bind(text, day, dimensions, column="upper").values.tolist() == [[1, 2, 1, 2]]


def test_a_misspelt_label_column_is_not_summed_over(bind, refusal):
    text = "date,raech,v 2020-01,lower,2 2020-01,upper,1"
    error = refusal("unknown-column", bind, text, january(1, 1), REACHES, repeated="sum")
    assert "`reach`" in error.message


def test_plain_rows_are_held_or_joined(values, refusal):
    text = "t,v 0,0 2,10 4,30"
    assert_array_equal(values(text, plain(0, 4)), [0, 0, 10, 10, 30])
    assert_allclose(values(text, plain(0, 4), interpolate=True), [0, 5, 10, 20, 30])
    assert "looks" not in refusal("data-too-short", values, text, plain(0, 5)).hint
    refusal("data-too-short", values, text, plain(-1, 4))
    assert_array_equal(values(text, plain(-1, 5), missing=7), [7, 0, 0, 10, 10, 30, 7])
    refusal("bad-cell", values, "time,v 2020-01-01,1", plain(0, 1))


def test_plain_times_meet_steps_despite_rounding(values):
    text = "time,v " + " ".join(f"{n * 3 / 10},{n}" for n in range(31))
    assert_array_equal(values(text, plain(0, 9, 0.3)), range(31))
    assert_array_equal(values(text, plain(0, 9, 0.3), totals=True), range(31))


def test_several_plain_rows_in_a_step(values):
    text = "time,v 0,1 0.4,2 0.8,6 1.2,4 1.6,8"
    assert_allclose(values(text, plain(0, 1)), [3, 6])
    assert_allclose(values(text, plain(0, 1), totals=True), [9, 12])


def test_plain_totals_are_spread(values):
    text = "time,v 0,4 2,10"
    assert_allclose(values(text, plain(0, 3), totals=True), [2, 2, 5, 5])
    joined = values(text, plain(0, 3), totals=True, interpolate=True)
    assert_allclose(joined.reshape(2, 2).sum(axis=1), [4, 10])
    assert joined[0] < joined[1] < joined[2] < joined[3]


def test_plain_gaps(values, refusal):
    text = "time,v 0,0 1, 3,6"
    assert "`fill 2`" in refusal("data-gap", values, text, plain(0, 3)).hint
    assert_allclose(values(text, plain(0, 3), fill=2), [0, 2, 2, 6])


@pytest.mark.parametrize("row", ["1e308,1", "1,1e308"])
def test_numbers_that_would_overflow(values, refusal, row):
    assert refusal("bad-cell", values, f"time,v 0,1 {row}", plain(0, 1)).place.line == 3
