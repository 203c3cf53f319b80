"""The shared test cases of system-dynamics tools (SDXorg/test-models), against their outputs."""

import csv
import re

import numpy as np
import pytest

import flowgraph
from flowgraph.api.model import Model
from flowgraph.compiler.interpreter import ReferenceBackend
from flowgraph.language.assembly.files import ModelFiles
from flowgraph.runtime.runner import Runner
from flowgraph.xmile.importing import import_xmile
from tests.support import SHARED
from tests.xmile.writing import load

SUITE = SHARED / "data" / "xmile-suite"
pytestmark = pytest.mark.skipif(
    not SUITE.is_dir(), reason="the XMILE test cases (../shared/data) are not in this checkout"
)

WITHOUT_EQUATIONS = (
    "subscript_1d_arrays",
    "subscript_mixed_assembly",
    "subscript_subranges",
    "subscript_subranges_equal",
    "subscripted_flows",
)
WITHOUT_MACROS = ("macro_multi_expression", "macro_multi_macros")
# Columns that are not expected to match; docs/reference/xmile.md says why.
DEPARTURES = {
    "exp": {"StockA"},
    "rounding": {"test integer", "test modulo"},
    "non_negative_stocks": {"OutFlow", "if_else", "TestStock0", "TestStock2"},
}
QUICKER_COMPILED = ("SIR", "arithmetics_exp")
NOT_IN_MODEL = {"smooth_and_stock": 3}
CONTROLS = ("initial time", "final time", "time step", "saveper")
FILES = sorted(path for path in SUITE.glob("*/*") if path.suffix in (".xmile", ".stmx"))
BROKEN = [path for path in FILES if path.parent.name in (*WITHOUT_EQUATIONS, *WITHOUT_MACROS)]


def canonical(folder):
    (path,) = folder.glob("output.*")
    lines = path.read_text(encoding="utf-8").splitlines()
    header, *rows = filter(
        None, csv.reader(lines, delimiter="," if path.suffix == ".csv" else "\t")
    )
    columns = {
        name: np.array([float("".join(row[i : i + 1]) or rows[0][i]) for row in rows])
        for i, name in enumerate(header)
    }
    times = columns.pop(header[0])
    return times, {
        name: values
        for name, values in columns.items()
        if name.lower().replace("_", " ") not in CONTROLS
    }


def column(results, heading, times):
    name, labels = re.fullmatch(r"(.*?)(?:\[(.*)\])?", heading).groups()
    if name not in results:
        return None
    array = results[name].isel(replicate=0)
    if labels:
        dims = [dim for dim in array.dims if dim != "time"]
        array = array.sel(dict(zip(dims, labels.split(","), strict=True)))
    if "time" in array.dims:
        array = array.sel(time=times, method="nearest", tolerance=1e-3)
    return np.broadcast_to(array.values, times.shape)


def matches(found, expected):
    """The suite's own rule."""
    both_zero = (abs(found) < 1e-6) & (abs(expected) < 1e-6)
    return bool(np.all(both_zero | (abs(found - expected) <= 1e-4 * abs(expected))))


def test_every_case_is_there():
    assert (len(FILES), len({path.parent for path in FILES})) == (78, 38)


@pytest.mark.parametrize(
    "path", [path for path in FILES if path not in BROKEN], ids=lambda path: path.name
)
def test_a_file_matches_its_canonical_output(path):
    case = path.parent.name
    results = (flowgraph.load if case in QUICKER_COMPILED else load)(path).run()
    times, expected = canonical(path.parent)
    found = {name: column(results, name, times) for name in expected}
    absent = [name for name in found if found[name] is None]
    assert len(absent) == NOT_IN_MODEL.get(case, 0), absent
    assert len(found) > len(absent)
    wrong = {n for n in found if n not in absent and not matches(found[n], expected[n])}
    assert wrong == DEPARTURES.get(case, set())


@pytest.mark.parametrize("path", BROKEN, ids=lambda path: path.name)
def test_a_broken_file_is_refused_at_its_fault(path):
    with pytest.raises(flowgraph.FlowgraphError) as caught:
        load(path)
    mark = "MACRO(" if path.parent.name in WITHOUT_MACROS else "???"
    lines = path.read_text(encoding="utf-8").split("\n")
    assert any(mark in lines[found.place.line - 1] for found in caught.value.diagnostics)


def test_rounding_follows_the_specification_and_agrees_where_nothing_is_negative():
    results = load(SUITE / "rounding" / "test_rounding.xmile").run()
    times, expected = canonical(SUITE / "rounding")
    tenths = times.astype(int) - 100
    for name, floored in (("test integer", tenths // 10), ("test modulo", tenths % 30 / 10)):
        found = column(results, name, times)
        assert found == pytest.approx(floored)
        assert matches(found[tenths >= 0], expected[name][tenths >= 0])


def test_exp_differs_only_where_its_output_has_rounding_in_place_of_zero():
    times, expected = canonical(SUITE / "exp")
    found = column(load(SUITE / "exp" / "test_exp.xmile").run(), "StockA", times)
    assert found == pytest.approx(times / 10 - 5, abs=1e-12)
    assert matches(found[times != 50], expected["StockA"][times != 50])


def test_non_negative_stocks_conserve_material():
    results = load(SUITE / "non_negative_stocks" / "test_non_negative_stocks.xmile").run()
    values = {name: array.values[:, 0] for name, array in results.items()}
    assert np.diff(values["TestStock1"]) == pytest.approx(-1.5 * values["OutFlow"][:-1])
    assert np.diff(values["TestStock3"]) == pytest.approx(1.5 * values["if_else"][:-1])


def test_an_imported_model_matches_too(tmp_path):
    folder = SUITE / "bpowers-hares_and_lynxes_modules"
    written, _ = import_xmile(folder / "model.stmx", tmp_path / "hares.flow")
    results = Model(Runner(ModelFiles(written), ReferenceBackend)).run()
    times, expected = canonical(folder)
    for name in ("hares.hares", "lynxes.lynxes", "lynxes.harvest"):
        assert matches(column(results, name.replace(".", "_"), times), expected[name])
