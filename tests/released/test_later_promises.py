"""What is promised beyond commit 2e02ba5. Add to these files; never edit them.

`surface_2.json` lists the public names. `results_1_with_caveats/` has a model, and its results and
pack as saved with `--replicates 3 --seed 7`.
"""

import json
from pathlib import Path

import pytest
import xarray as xr

import flowgraph
from tests.released.test_promises import surface

HERE = Path(__file__).parent
SAVED = [
    path
    for path in sorted(HERE.glob("results_*/pond.*"))
    if path.suffix in (".csv", ".xlsx", ".nc", ".zip")
]


def test_the_later_public_names_remain():
    promised = json.loads((HERE / "surface_2.json").read_text(encoding="utf-8"))
    present = surface()
    assert {key: set(names) - set(present[key]) for key, names in promised.items()} == {
        key: set() for key in promised
    }


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_saved_results_open_whole(path):
    opened, stored = flowgraph.open(path), xr.load_dataset(HERE / "results_1" / "pond.nc")
    assert sorted(opened) == sorted(stored.data_vars)
    for name, array in stored.data_vars.items():
        assert opened[name].values.ravel() == pytest.approx(array.values.ravel(), rel=1e-11)


def test_a_stored_pack_gives_its_numbers_again():
    pack = flowgraph.open(HERE / "results_1_with_caveats" / "pond.zip")
    xr.testing.assert_allclose(pack.rerun()["left"], pack["left"], rtol=1e-11)
