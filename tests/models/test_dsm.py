"""`dsm` against the R program's results, and against a plain calculation on altered inputs."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import flowgraph
from tests.models.plain_dsm import Program
from tests.support import ROOT, SHARED, needs_real_data
from tools.example_data import dsm_data

PROGRAM = SHARED / "data" / "cvpia-dsm"
INPUTS = PROGRAM / "inputs"


def spawners(model, **options):
    return model.run(**options)["spawners"].values[..., 0]


def assert_near_the_programs(found):
    annual = pd.read_csv(PROGRAM / "outputs" / "annual.csv")
    expected = annual.pivot(index="year", columns="w", values="spawners")[[1, 3]].values
    assert found == approx(expected, rel=0.015, abs=8)


@needs_real_data
def test_it_gives_the_programs_results():
    results = flowgraph.load(ROOT / "validation/dsm.flow").run()
    assert list(results["spawners"].year) == list(range(1980, 2000))
    assert_near_the_programs(results["spawners"].values[..., 0])
    assert_near_the_programs(Program(INPUTS, INPUTS).spawners())
    upper = pd.read_csv(PROGRAM / "outputs" / "annual.csv").query("w == 1")
    own = {name: results[name].sel(watershed="upper_sacramento").values[:, 0] for name in results}
    assert own["natural_share"] == approx(upper.proportion_natural.values, abs=0.005)
    assert own["juvenile_biomass"] == approx(upper.juvenile_biomass_g.values, rel=0.02)
    assert results.warnings == []


@needs_real_data
def test_it_follows_altered_inputs_and_the_restoration_strategies(tmp_path):
    folder = tmp_path / "shared/data/cvpia-dsm/inputs"
    shutil.copytree(INPUTS, folder, copy_function=shutil.copyfile)
    for name in ("models", "validation"):
        shutil.copytree(ROOT / name, tmp_path / "project" / name)
    random = np.random.default_rng(1)
    for path in sorted(folder.glob("*.csv")):
        if path.stem.startswith("growth"):
            continue
        table = pd.read_csv(path)
        for column in table.select_dtypes(float).columns.difference(["year"]):
            scale = 0.02 if "habitat" in column else 1  # So that fish are crowded everywhere
            table[column] *= scale * random.uniform(0.85, 1, len(table))
        if path.stem == "watershed_by_month":
            table["migratory_temp_over_20"] = random.uniform(0, 1, len(table))
        if path.stem == "sit_actions":
            table["year"] = table.year.astype("Int64")
            table.loc[len(table)] = ["EIGHT", "spawn", 1, 1983, 2]
        table.to_csv(path, index=False)
    model = flowgraph.load(tmp_path / "project/validation/dsm.flow")
    for strategy in ("none", "SIX", "SEVEN", "EIGHT", "NINE"):
        expected = Program(folder, INPUTS, strategy).spawners()
        assert spawners(model, set={"strategy": strategy}) == approx(expected, rel=2e-5)


def test_the_example_data_are_up_to_date():
    for name, text in dsm_data.files().items():
        assert (ROOT / "models/data" / name).read_text(encoding="utf-8") == text


@pytest.fixture(scope="module")
def model():
    return flowgraph.load("dsm")


def test_an_action_changes_nothing_before_its_first_fish_return(model):
    effort = pd.DataFrame({"year": [1990], "river": ["upper_river"], "units": [4]})
    ratio = spawners(model, inputs={"survival_effort": effort}) / spawners(model)
    # It acts from January 1990, on the brood of 1989, whose first adults come in 1991.
    assert ratio[:11] == approx(1) and ratio[12, 0] > 1.01
