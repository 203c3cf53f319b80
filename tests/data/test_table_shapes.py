"""Merged cells, headers of several rows, totals and neighbours, in workbooks and saved as text."""

import csv
import zipfile
from datetime import date

import openpyxl
import pytest
from pytest import approx

from tests.data.reading import checked, refused, saved, series

A, B, C = (date(2020, 1, day) for day in (12, 13, 14))
_ = None
SHAPES = {
    "a unit above a group": (
        [[_, "Water (°F)", _], ["Date", "Min", "Mean"], [A, 41, 50], [B, 50, 59], [C, 59, 68]],
        ["B1:C1"], ":Mean", "[degC]", [10, 15, 20],
    ),
    "one title in two groups": (
        [["Date", "Air (°C)", _, "Water (°F)", _], [_, "Min", "Mean", "Min", "Mean"],
         [A, 0, 1, 41, 50], [B, 0, 2, 50, 59], [C, 0, 3, 59, 68]],
        ["A1:A2", "B1:C1", "D1:E1"], ":Water Mean", "[degC]", [10, 15, 20],
    ),
    "titles in both rows": (
        [["Date", "Catch", _, "Hours"], [_, "Fall", "Spring", _],
         [A, 1, 7, 24], [B, 2, 8, 24], [C, 3, 9, 24]],
        ["A1:A2", "B1:C1", "D1:D2"], ":Spring", "", [7, 8, 9],
    ),
    "labels on the left": (
        [["Site", "Date", "n"], ["Up", A, 1], [_, B, 2], [_, C, 3],
         ["Down", A, 7], [_, B, 8], [_, C, 9]],
        ["A2:A4", "A5:A7"], ' where Site = "Down"', "missing 0", [7, 8, 9],
    ),
    "labels after the dates": (
        [["Date", "Site", "n"], [A, "Up", 1], [B, _, 2], [C, "Down", 3]],
        ["B2:B3"], ' where Site = "Up"', "missing 0", [1, 2, 0],
    ),
    "dates merged down": (
        [["Date", "Site", "n"], [A, "Up", 1], [_, "Down", 7], [B, "Up", 2], [_, "Down", 8],
         [C, "Up", 3], [_, "Down", 9]],
        ["A2:A3", "A4:A5", "A6:A7"], ' where Site = "Down"', "missing 0", [7, 8, 9],
    ),
    "a year merged down": (
        [["Year", "Month", "n"], [2019, 11, 1], [_, 12, 2], [2020, 1, 3], [_, 2, 4]],
        ["A2:A3", "A4:A5"], "", "", [3, 3, 3],
    ),
    "totals without a label": (
        [["Gear", "Date", "n"], ["T", A, 1], ["T", B, 2], ["T", C, 3], [_, _, 6]],
        [], ":n", "repeated sum", [1, 2, 3],
    ),
    "totals and means beside the dates": (
        [["Gear", "Date", "n"], ["T", A, 1], ["T", B, 2], ["T", C, 3], ["Total", _, 6], ["Mean", _, 2]],
        [], ":n", "", [1, 2, 3],
    ),
    "a subtotal and a repeated header": (
        [["Date", "n"], [A, 1], [B, 2], ["Week total", 3], ["Date", "n"], [C, 3]],
        [], "", "", [1, 2, 3],
    ),
    "an unnamed neighbour": (
        [["Date", "n", _], [A, 1, _], [B, 2, 8.5], [C, 3, "ice"]], [], ":n", "", [1, 2, 3],
    ),
    "a logger's four rows": (
        [["TOA5", "Weir", "CR1000"], ["TIMESTAMP", "RECORD", "Water"], ["TS", "RN", "Deg F"],
         [_, _, "Avg"], [A, 0, 50], [B, 1, 59], [C, 2, 68]],
        [], ":Water", "[degC]", [10, 15, 20],
    ),
}  # fmt: skip


def written(bench, form, rows, merges=()):
    path = bench.folder / f"data.{form}"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merges:
            book.active.merge_cells(cells)
        book.save(path)
    else:
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter="," if form == "csv" else "\t").writerows(rows)
    return path


@pytest.mark.parametrize("form", ["xlsx", "csv", "txt"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_is_read_alike_however_it_is_saved(bench, shape, form):
    rows, merges, choice, clauses, expected = SHAPES[shape]
    given = f"{written(bench, form, rows, merges)}{choice}"
    assert series(bench, given, clauses=clauses) == approx(expected)


def test_a_merged_group_ends_where_its_cells_do(bench):
    rows = [[_, "Air (°F)", _, _], ["Date", "Min", "Max", "Water"], [date(2020, 1, 1), 1, 2, 9]]
    given = f"{written(bench, 'xlsx', rows, ['B1:C1'])}:Water each month"
    assert series(bench, given, clauses="[degC]") == [9] * 3


def test_labels_that_are_carried_down_are_said(bench):
    written(bench, "csv", SHAPES["labels on the left"][0])
    text = f'time {A} to {C} step day\ninput x from "data.csv" where Site = "Up"\noutput x'
    assert "took each blank in column `Site` to repeat" in checked(bench, text)


def test_a_sparse_flag_is_not_carried_down(bench):
    path = saved(bench, f"date,flag,x\n{A},e,1\n{B},,2\n{C},e,3\n")
    assert series(bench, f'{path}:x where flag = "e"', clauses="missing 0") == [1, 0, 3]


def test_a_number_cut_at_its_comma_stops_only_the_columns_that_it_moves(bench):
    path = saved(bench, "date,x,y,\n2020-01,0.5,1,234\n")
    assert series(bench, f"{path}:x") == [0.5] * 3
    assert "`decimal point`" in refused("bad-table", series, bench, f"{path}:y").hint
    assert series(bench, f"{path}:y decimal point") == [1] * 3


def test_a_workbook_whose_extent_is_of_rows_alone(bench):
    whole = written(bench, "xlsx", [["Date", "n"], [A, 1], [B, 2], [C, 3]])
    with zipfile.ZipFile(whole) as old, zipfile.ZipFile(bench.folder / "odd.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'ref="A1:B4"', b'ref="1:4"'))
    assert series(bench, bench.folder / "odd.xlsx") == [1, 2, 3]


def test_a_rating_in_rdb_form(bench):
    saved(bench, "# made up\nINDEP\tDEP\tSTOR\n16N\t16N\t1S\n1\t10\t*\n3\t50\t*\n", "rating.txt")
    text = 'time 0 to 1 step 1\ntable q(INDEP) from "rating.txt" column DEP\noutput y = q(2)'
    assert bench.reference(text)["y"].values.ravel()[0] == 30


@pytest.mark.parametrize("title", ["flag", "gear"])
def test_a_mark_on_the_first_row_alone_is_not_carried_down(bench, title):
    path = saved(bench, f"date,{title},x\n{A},e,1\n{B},,2\n{C},,3\n")
    assert series(bench, f'{path}:x where {title} = "e"', clauses="missing 0") == [1, 0, 0]


@pytest.mark.parametrize("decimals", ["5", "25", "125", "0625"])
def test_a_decimal_comma_beside_an_unnamed_column_is_asked_about(bench, decimals):
    path = saved(bench, f"date,x,\n2020-01,8,{decimals}\n")
    assert "`decimal point`" in refused("bad-table", series, bench, f"{path}:x").hint
    assert series(bench, f"{path}:x decimal point") == [8] * 3


MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
TWELVE = "  ".join(["7.5"] * 11)
FILES = {
    "prose around a spaced table": (
        f"AN INDEX\n\nMade up, for a test, in many more words than the table below has columns, "
        f"and so on.\n\nYEAR {MONTHS}\n\n2019  1.0  {TWELVE}\n2020**  2.0  {TWELVE}\n\n"
        "** Revised in 2021, from 2 sources\n", "", "", [2] * 3,
    ),
    "a climate index and its code": (
        f" 2019 2020\n 2019 1.0 {TWELVE}\n 2020 -99.99 {TWELVE}\n -99.99\n Made up\n",
        "", "missing 4", [4] * 3,
    ),
    "an owner's header in a USGS file": (
        "agency_cd,datetime,1_00010_00003,\n5s,20d,14n,\nOrg,Date,Flow,Water (°F)\n"
        f"USGS,{A},900,50\nUSGS,{B},900,59\nUSGS,{C},900,68\n", ":Water", "[degC]", [10, 15, 20],
    ),
    "a bulb's temperature": (f"Date,Dry_Bulb _F_22\n{A},50\n{B},59\n{C},68\n", "", "[degC]", [10, 15, 20]),
    "a serial number after the unit": (
        f"Date;Temp (°F) LGR S/N: 7;RH\n{A};50;1\n{B};59;1\n{C};68;1\n", ":Temp", "[degC]", [10, 15, 20],
    ),
    "a second row with no value": (f"Date,n\n{A},1\n{B},2\n{B},\n{C},3\n", "", "", [1, 2, 3]),
    "groups that are not merged": (
        f"Counts,,,\n\n,Spring,,Fall\nDate,Day,Age 5,Age 5\n{A},9,7,1\n{B},9,7,2\n{C},9,7,3\n",
        ":Fall Age 5", "", [1, 2, 3],
    ),
}  # fmt: skip


@pytest.mark.parametrize("kind", FILES)
def test_files_as_they_are_published(bench, kind):
    text, choice, clauses, expected = FILES[kind]
    assert series(bench, f"{saved(bench, text)}{choice}", clauses=clauses) == approx(expected)


def test_years_written_as_their_first_days(bench):
    saved(bench, "date,x\n2001-01-01,1\n2002-01-01,2\n2003-01-01,3\n", "x.csv")
    text = 'time 2001 to 2003 step year\ninput x from "x.csv"\noutput x'
    assert bench.reference(text)["x"].values.ravel().tolist() == [1, 2, 3]
