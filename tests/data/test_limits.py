"""Each limit in docs/reference/limits.md is met by a refusal that names it."""

import pytest
import xlsxwriter

from flowgraph.model.units import parse_unit
from tests.data.reading import outputs, refused, saved, series


def sparse(path, size, start=b""):
    with path.open("wb") as file:
        file.write(start)
        file.truncate(size)
    return path


def test_file_sizes(bench, monkeypatch):
    path = sparse(bench.folder / "big.csv", 200_000_001)
    assert "the most is 200 MB" in refused("too-large", series, bench, path).message
    path.unlink()
    sparse(bench.folder / "big.flow", 10_000_001)
    assert "the most is 10 MB" in refused("too-large", outputs, bench, 'use "big"').message
    monkeypatch.setattr("flowgraph.data.tables.dss.LARGEST_DSS_FILE", 10)
    refused("too-large", series, bench, saved(bench, "ZDSS" * 3, "big.dss"))


def test_workbooks(bench, monkeypatch):
    path = bench.folder / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "date")
        sheet.write("XFD1048576", 1)
    assert "column XFD" in refused("too-large", series, bench, path).message
    monkeypatch.setattr("flowgraph.data.tables.workbooks.LARGEST_DATA_FILE", path.stat().st_size)
    assert "MB" in refused("too-large", series, bench, path).message


@pytest.mark.parametrize(
    ("code", "text", "limit"),
    [
        ("too-large", "output y = " + "(" * 130 + "1" + ")" * 130, "120"),
        ("too-large", "output y = 1" + " + 1" * 5000, "120"),
        ("bad-dimension", "dimension a = 0 to 100000", "100,000"),
        ("too-large", "dimension a = 0 to 1000\ndimension b like a\nstock s by a, b", "1,000,000"),
    ],
    ids=["brackets", "terms", "labels", "combinations"],
)
def test_sizes_of_a_model(bench, code, text, limit):
    assert limit in refused(code, outputs, bench, text).message


def test_nesting_within_the_limit_runs(bench):
    assert outputs(bench, "output y = " + "1 + (" * 55 + "1" + ")" * 55) == [56]


def test_labels_from_a_file(bench):
    saved(bench, "a\n" + "\n".join(map(str, range(100_001))))
    assert "100,000" in refused("too-large", outputs, bench, 'dimension a from "data.csv"').message


def test_steps(bench):
    assert "10,000,000" in bench.error("time 0 to 10000001 step 1\nstock s").message


def test_results(bench):
    model = "time 0 to 100000 step 1\nnoise n ~ normal(0, 1)\noutput n"
    error = bench.error(model, replicates=10_000_000)
    assert (error.code, "The results would take" in error.message) == ("too-large", True)


def test_depth_of_modules_and_circles(bench):
    for level in range(20):
        bench.write(f"m{level}.flow", f'module "M"\nuse "m{level + 1}"')
    bench.write("m20.flow", 'module "M"\nparam p = 1')
    assert outputs(bench, 'use "m2"\noutput y = 1') == [1]
    assert "20 deep" in refused("too-large", outputs, bench, 'use "m1"').message
    bench.write("m20.flow", 'module "M"\nuse "m19"')
    assert "circle" in refused("bad-module", outputs, bench, 'use "m19"').message


def test_units_too_far_apart_to_convert(bench):
    for power in (
        "1 [km^99] / 1 [mm^99]",
        "1 [km^99*mile^99] / 1 [mm^99*cm^99]",
        "1 [mm^99] / 1 [km^99]",
    ):
        assert refused("unit-mismatch", outputs, bench, f"output y = {power}").place.line == 2
    scale, _ = parse_unit("km^99*mile^10*mm^99", None).conversion(
        parse_unit("m^99*m^99*m^10", None)
    )
    assert scale == pytest.approx(1609.344**10)
