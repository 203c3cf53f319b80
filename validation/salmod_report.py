"""Prints the figures of docs/models/salmod.md.

python -m validation.salmod_report
"""

import numpy as np
import pandas as pd

import flowgraph
from tools.example_data import salmod_data
from tools.folders import OBSERVED, ROOT

MODEL = ROOT / "validation" / "salmod_observed.flow"
WARM = [2014, 2015, 2021]
# Miles below Keswick Dam, of the landmark in table 1 that each gauge is named for
GAUGES = {
    "keswick": 0,
    "hwy44": 5.5,
    "clear_creek": 13,
    "balls_ferry": 25.8,
    "jellys_ferry": 35.5,
    "bend_bridge": 41.3,
    "red_bluff": 59,
}
YOUNG = ["fry", "pre_smolt", "immature_smolt"]


def gauge_record():
    """Daily degF. Only Keswick and Bend Bridge have their gaps bridged, as in the model."""
    record = pd.read_csv(OBSERVED / "daily_river.csv", parse_dates=["date"], index_col="date")
    record = record.loc["2010":"2022-09-30", [f"{name}_temp_f" for name in GAUGES]]
    record = record.set_axis(list(GAUGES), axis=1)
    ends = ["keswick", "bend_bridge"]
    record[ends] = record[ends].interpolate()
    return record


def from_every_gauge(record):
    """Each segment's degC, between the nearest gauges that have a reading that day."""
    units = pd.read_csv(salmod_data.FILE, comment="#").groupby("its_segment [flow_segment]")
    middles = (units["top [m]"].min() + units["length [m]"].sum() / 2) / 1609.344
    miles = np.array(list(GAUGES.values()))
    days = [np.interp(middles, miles[~np.isnan(day)], day[~np.isnan(day)]) for day in record.values]
    return (pd.DataFrame(days, record.index, middles.index.astype(str)) - 32) / 1.8


def usual_temperatures(record):
    """Each day of the year at its mean over the calendar years that were not warm."""
    others = record[~record.index.year.isin([*WARM, 2022])]
    usual = others.groupby(others.index.day_of_year).mean()
    usual = usual.loc[record.index.day_of_year].set_axis(record.index)
    return {"dam_temperature": usual.keswick, "gauge_temperature": usual.bend_bridge}


def millions(results):
    names = ("production", "eggs_laid", "emergent_fry", "left_behind")
    rows = {name: results[name].squeeze().to_series() for name in names}
    deaths = results["mortality"].squeeze("replicate")
    for stage, cause in [("in_vivo", "heat"), ("egg", "heat"), ("egg", "background")]:
        rows[f"{stage}, {cause}"] = deaths.sel(stage=stage, cause=cause).to_series()
    rows["young, crowding"] = deaths.sel(stage=YOUNG, cause="crowding").sum("stage").to_series()
    years = pd.DataFrame(rows) / 1e6
    others = years.drop(WARM, errors="ignore").agg(["mean", "min", "max"])
    return pd.concat([others, years[years.index.isin(WARM)]]).transpose().round(3)


def main():
    model, record = flowgraph.load(MODEL), gauge_record()
    cases = {
        "as observed": {},
        "at usual temperatures": usual_temperatures(record),
        "from every gauge": {"river.temperature": from_every_gauge(record)},
    }
    for run in ("winter", "spring", "fall", "late_fall"):
        for case, inputs in cases.items():
            end = 2020 if run == "late_fall" else 2021
            table = millions(model.run(choose={"run": run}, inputs=inputs, end=end))
            print(f"\n{run}, {case}\n{table.head(1) if inputs else table}")
    for choice in ({"criteria": "martin"}, {"spawning_curves": "fall_runs"}):
        print(f"\nwinter, {choice}\n{millions(model.run(choose=choice)).head(1)}")


if __name__ == "__main__":
    main()
