"""`salvage_density` against section I.5 of the appendix, with every product written out."""

import numpy as np
import pandas as pd
import pytest

import flowgraph
from tests.support import OBSERVED, ROOT, TABLES, needs_real_data
from tools.example_data import salvage_data

DATA = salvage_data.DATA
ACRE_FEET_A_CFS_DAY = 86400 / 43560


@pytest.fixture(scope="module")
def salvage_density():
    return flowgraph.load("salvage_density")


def read(path, **options):
    return pd.read_csv(path, comment="#", **options)


def every_product(record, column, record_types, production, exports, export_types):
    """Each observed density of a month and year type, times each simulated export of the same."""
    record = record.assign(water_year=record.year + (record.month >= 10))
    record = record[record.water_year.between(1996, 2009) & (record.export_acre_ft > 0)]
    fish = record[column].where(record.species != "green_sturgeon", record.salvage_fish)
    factor = production.loc[1995:2008].mean() / (record.water_year - 1).map(production)
    fish = fish * factor.where(record.species == "winter_chinook", 1)
    observed = record.assign(
        density=fish / record.export_acre_ft, kind=record.water_year.map(record_types)
    )
    simulated = pd.DataFrame(
        {
            "facility": facility,
            "month": day.month,
            "kind": export_types[day.year + (day.month >= 10)],
            "volume": cfs * day.days_in_month * ACRE_FEET_A_CFS_DAY,
        }
        for facility, series in exports.items()
        for day, cfs in series["1921-10":"2003-09"].items()
    )
    pairs = observed.merge(simulated, on=["facility", "month", "kind"])
    products = pairs.density * pairs.volume
    return products.groupby([pairs.kind, pairs.month, pairs.species, pairs.facility])


def synthetic_products(record, column, normalised=True):
    exports = read(DATA / "salvage_exports.csv", index_col=0, parse_dates=True)
    production = read(DATA / "salvage_production.csv", index_col=0).jpe_fish
    return every_product(
        record,
        column,
        read(DATA / "salvage_year_types.csv", index_col=0).sacramento_type,
        production if normalised else production**0,
        exports.set_axis(["CVP", "SWP"], axis=1),
        read(DATA / "synthetic_year_types.csv", index_col=0).year_type,
    )


def assert_means(result, products, species=4):
    found = result.squeeze().transpose("water_year_type", "calendar_month", "species", "facility")
    found = {(kind, int(month), *rest): x for (kind, month, *rest), x in found.to_series().items()}
    assert len(found) == 5 * 12 * species * 2
    assert found == pytest.approx(products.mean().to_dict())


def test_the_script_gives_the_committed_files():
    for name, text in salvage_data.files().items():
        assert (DATA / name).read_text(encoding="utf-8") == text
        assert len(text) < 100_000


def test_loss_and_salvage_are_the_means_of_every_product(salvage_density):
    results, record = salvage_density.run(), read(DATA / "salvage_record.csv")
    losses = synthetic_products(record, "loss_fish")
    assert_means(results["loss"], losses)
    assert_means(results["salvage"], synthetic_products(record, "salvage_fish"))
    types = read(DATA / "synthetic_year_types.csv", index_col=0).year_type.loc[1922:2003]
    yearly = results["yearly_loss"].sel(species="steelhead", facility="SWP")
    in_dry_years = yearly.sel(year=types.index[types == "D"].values)
    assert in_dry_years.mean().item() == pytest.approx(
        losses.mean()["D", :, "steelhead", "SWP"].sum()
    )


def test_a_month_without_pumping_has_no_density(salvage_density, tmp_path):
    record = read(DATA / "salvage_record.csv")
    record.loc[(record.year == 2001) & (record.month == 3), "export_acre_ft"] = 0
    record.to_csv(tmp_path / "record.csv", index=False)
    results = salvage_density.run(inputs={"salvaged": tmp_path / "record.csv"})
    assert_means(results["loss"], synthetic_products(record, "loss_fish"))


@pytest.mark.parametrize(
    ("table", "file", "gap"),
    [
        ("salvaged", "salvage_record.csv", "year == 2001"),
        ("salvaged", "salvage_record.csv", "year == 2001 and month == 3 and facility == 'SWP'"),
        ("production", "salvage_production.csv", "brood_year == 2001"),
        ("record_type", "salvage_year_types.csv", "water_year == 2001"),
    ],
)
def test_a_gap_in_the_record_stops_the_run(salvage_density, tmp_path, table, file, gap):
    read(DATA / file).query(f"not ({gap})").to_csv(tmp_path / file, index=False)
    with pytest.raises(flowgraph.FlowgraphError) as caught:
        salvage_density.run(inputs={table: tmp_path / file})
    (error,) = caught.value.diagnostics
    assert error.code == "outside-table"
    assert "2001" in error.message


def test_loss_from_salvage_without_normalising(salvage_density):
    results = salvage_density.run(choose={"salmonid_loss": "from_salvage", "normalisation": "none"})
    record = read(DATA / "salvage_record.csv")
    at_swp = record.facility == "SWP"
    # Of 8 steelhead that enter the SWP, 6 die before the screens and 1 of the other 2 is salvaged.
    steelhead = np.where(at_swp, 7, 1 / (0.85 * 0.5) - 1)
    chinook = 1 / (np.where(at_swp, 0.25, 0.85) * 0.75) - 0.98
    record["lost"] = record.salvage_fish * np.where(
        record.species == "steelhead", steelhead, chinook
    )
    assert_means(results["loss"], synthetic_products(record, "lost", normalised=False))


@needs_real_data
def test_the_agencies_record_on_calsim():
    results = flowgraph.load(ROOT / "validation" / "salvage_density.flow").run()
    calsim = read(OBSERVED / "scenario_calsim2_monthly.csv", index_col=1, parse_dates=True)
    calsim = calsim.query("scenario == 'biop_2019_itp'")
    exports = {"CVP": calsim.cvp_exports_cfs, "SWP": calsim.swp_exports_cfs}
    types = read(OBSERVED / "water_year_types.csv", index_col=0).sacramento_type
    annual = read(OBSERVED / "annual_winter_run.csv", index_col=0)
    production = annual.jpe_fish.fillna(annual.fry_equivalents_fish * 0.59 * 0.53)
    record = read(TABLES / "salvage_monthly.csv")
    for output in ("loss", "salvage"):
        products = every_product(record, f"{output}_fish", types, production, exports, types)
        assert products.size()["W", 1, "winter_chinook", "SWP"] == 130  # The source's 5 x 26
        assert_means(results[output], products)
    assert not any("synthetic" in note for note in results.notes)

    by_run = read(TABLES / "salvage_by_run_monthly.csv").query("run in ['fall', 'late_fall']")
    water = record.query("species == 'spring_chinook'").drop(columns=["species", "salvage_fish"])
    both = water.merge(by_run.rename(columns={"run": "species"}), on=["year", "month"])
    at_swp = both.facility == "SWP"
    both["salvage_fish"] = both.swp_salvage_fish.where(at_swp, both.cvp_salvage_fish)
    both["loss_fish"] = both.salvage_fish * (1 / (np.where(at_swp, 0.25, 0.85) * 0.75) - 0.98)
    for output in ("loss", "salvage"):
        products = every_product(both, f"{output}_fish", types, production, exports, types)
        assert_means(results[f"fall_run_{output}"].rename(run="species"), products, species=2)


@needs_real_data
def test_one_input_binds_each_agency_file_and_the_missing_brood_is_named(salvage_density):
    inputs = {
        "salvaged": TABLES / "salvage_monthly.csv",
        "run_salvaged": TABLES / "salvage_by_run_monthly.csv",
        "record_type": OBSERVED / "water_year_types.csv",
        "production": OBSERVED / "annual_winter_run.csv",
    }
    with pytest.raises(flowgraph.FlowgraphError, match=r"`record\.production`.* 2007"):
        salvage_density.run(inputs=inputs)
    notes = salvage_density.run(inputs=inputs, choose={"normalisation": "none"}).notes
    (synthetic,) = (note for note in notes if "synthetic" in note)
    assert "record." not in synthetic
