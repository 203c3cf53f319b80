"""Why `dpm_r_version` spreads more between replicates than its authors' R package.

python -m validation.dpm_spread

All the smolts that reach a place on one day share that day's luck here, while the package draws afresh
for each day's entrants. Running only every nth day's entrants at a time gives them luck of their own.
"""

from itertools import product

import numpy as np
import pandas as pd

import flowgraph
from tools.folders import ROOT, SHARED

PACKAGE = SHARED / "data" / "agency-code"
MODEL = ROOT / "validation" / "dpm_r_package.flow"
YEARS = range(2008, 2018)


def winter_survival(results):
    return results["delta_survival"].sel(run="winter", brood_year=YEARS).values


def spread(model, groups, replicates, cohorts="divided"):
    """The root mean square over the years of the SD of survival, with entrants in `groups`."""
    entry = pd.read_csv(PACKAGE / "dpm_inputs.csv", index_col="date", parse_dates=True).entry
    water_year = entry.index.year + (entry.index.month >= 10)
    variance = 0
    for group in range(groups):
        own = entry * (np.arange(len(entry)) % groups == group)
        share = (own.groupby(water_year).sum() / entry.groupby(water_year).sum())[YEARS].values
        results = model.run(
            inputs={"entry_timing": own},
            choose={"cohorts": cohorts},
            replicates=replicates,
            seed=1 + group,
        )
        variance += share**2 * winter_survival(results).var(axis=1, ddof=1)
    return float(np.sqrt(variance.mean()))


if __name__ == "__main__":
    model, theirs = flowgraph.load(MODEL), pd.read_csv(PACKAGE / "dpm_results.csv")
    gap = winter_survival(model.run(deterministic=True))[:, 0] - theirs.r_no_draws
    print(f"Without draws, the largest difference is {gap.abs().max():.4f}")
    gap = winter_survival(model.run(replicates=64)).mean(axis=1) - theirs.r_draws_mean
    print(
        f"With draws, that of the means is {gap.abs().max():.4f}, and on average {gap.mean():.4f}"
    )
    print(f"SD in the package: {np.sqrt((theirs.r_draws_sd**2).mean()):.4f}")
    for groups, cohorts in product((1, 40), ("divided", "kept_whole")):
        print(f"SD in {groups} groups, {cohorts}: {spread(model, groups, 64, cohorts):.4f}")
