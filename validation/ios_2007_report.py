"""Prints the figures of docs/models/ios_2007.md and draws its plot.

python -m validation.ios_2007_report
"""

import matplotlib.pyplot as plt
import pandas as pd

import flowgraph
from tools.folders import OBSERVED, ROOT

REAL = ROOT / "validation"
PICTURE = ROOT / "docs" / "models" / "ios_2007_passage.svg"
BROODS = range(2010, 2021)  # Those whose July to June lies within the run
SHARES = ("egg_to_fry_survival", "fry_share_at_red_bluff", "river_survival", "delta_survival")
ALWAYS_SEEDED = {"seed_years": 100}
EGGS_PER_ADULT = 0.65 * 0.95 * 3353
RETURNS_PER_SMOLT = 0.04 * 0.8 * (0.08 + 0.92 * 0.79 * 0.8 * (0.96 + 0.04 * 0.34 * 0.8))


def passed_so_far(daily):
    """The share of each brood that has passed, by days since July 1."""
    seasons = {}
    for brood in BROODS:
        season = daily.loc[f"{brood}-07-01" : f"{brood + 1}-06-30"].to_numpy()[:365]
        seasons[brood] = season.cumsum() / season.sum()
    return pd.DataFrame(seasons)


def simulated_passage(results):
    return passed_so_far(results["past_red_bluff"].sum("stage").squeeze(drop=True).to_series())


def observed_passage():
    traps = pd.read_csv(OBSERVED / "daily_juveniles.csv", index_col="date", parse_dates=True)
    return passed_so_far(traps.red_bluff_passage_fish.interpolate())  # Bridges unsampled days


def quantile_dates(passed):
    days = [(passed >= share).idxmax().median() for share in (0.1, 0.5, 0.9)]
    return [f"{pd.Timestamp('2010-07-01') + pd.Timedelta(days=day):%b %d}" for day in days]


def draw(simulated, observed):
    plt.rcParams["svg.hashsalt"] = "ios_2007"
    plt.rcParams["svg.fonttype"] = "none"
    figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
    for passed, label, colour in [
        (observed, "Observed (USFWS screw traps)", "0.2"),
        (simulated, "Simulated", "C0"),
    ]:
        shown = 100 * passed.iloc[:275:4]
        low, high = shown.min(axis=1), shown.max(axis=1)
        axes.fill_between(shown.index, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(shown.median(axis=1), color=colour, label=label)
    months = pd.date_range("2010-07-01", "2011-03-01", freq="MS")
    axes.set_xticks((months - months[0]).days, months.strftime("%b 1"))
    axes.set(ylabel="Share of the brood past Red Bluff (%)", xlim=(0, 272))
    axes.legend(frameon=False, loc="lower right", title="Median and range, broods 2010-2020")
    figure.savefig(PICTURE, metadata={"Date": None})


def summarise(title, results):
    means = " ".join(f"{float(results[name].mean()):.3f}" for name in SHARES)
    last = results["escapement"].dropna("year").values.ravel()[-1]
    print(f"{title}: {means}, last escapement {last:,.0f}")


def by_year(results, name):
    return results[name].squeeze(drop=True).to_series()


def compare_with_counts(results):
    """For a run that is given the counted spawners in every year."""
    counts = pd.read_csv(OBSERVED / "annual_winter_run.csv", index_col="brood_year")
    spawners = counts.escapement_fish
    table = pd.DataFrame({name: by_year(results, name) for name in SHARES})
    to_delta = EGGS_PER_ADULT * table.egg_to_fry_survival * table.river_survival
    table = table.assign(
        usfws_egg_to_red_bluff=counts.egg_to_fry_survival_frac,
        to_delta=to_delta,
        nmfs_to_delta=counts.jpe_fish / spawners,
        returns=to_delta * table.delta_survival * RETURNS_PER_SMOLT,
        counted_returns=spawners.shift(-3) / spawners,
    )
    print(table.round(3).to_string())


def share_in_last_reach(results):
    females = results["female_spawners"].squeeze(drop=True).sel(year=slice(1940, None)).sum("year")
    return float(females[-1] / females.sum())


if __name__ == "__main__":
    river = flowgraph.load(REAL / "ios_2007_observed.flow")
    seeded = river.run(set=ALWAYS_SEEDED, save="past_red_bluff")
    simulated, observed = simulated_passage(seeded), observed_passage()
    print("10, 50, 90% passed:", quantile_dates(simulated), "observed", quantile_dates(observed))
    draw(simulated, observed)
    compare_with_counts(seeded)

    summarise("observed, counted spawners", seeded)
    summarise("observed", river.run())
    summarise("own_days", river.run(choose={"exposure": "own_days"}))
    summarise("to_a_third", river.run(choose={"small_fish_scalar": "to_a_third"}))
    summarise("red_bluff_closed", river.run(set={"red_bluff_closed": 1}))
    summarise("as_observed", river.run(choose={"settling": "as_observed"}))
    for part in (0.5, 0.25):
        less = {**ALWAYS_SEEDED, "freeport_flow": f"times {part}"}
        summarise(f"counted spawners, Freeport flow x {part}", river.run(set=less))
    summarise("alt4", flowgraph.load(REAL / "ios_2007_alt4.flow").run())

    example = flowgraph.load("ios_2007")
    summarise("example, 5,000 spawners", example.run(set=ALWAYS_SEEDED))
    summarise("example", crowded := example.run())
    print(f"Females in the last reach from 1940: {share_in_last_reach(crowded):.2f}")
    summarise("example, no limit to rearing", example.run(set={"habitat_share": 1e4}))
