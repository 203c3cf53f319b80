"""Can any simple use of the data forecast escapement? python -m validation.escapement_regressions

Every regression on up to three predictors is refitted for each year of 2012-2021.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from tools.folders import OBSERVED

YEARS, SCORED = np.arange(2005, 2022), range(2012, 2022)


def series():
    """Log escapement, and what is known of the brood that returns at age 3."""
    annual = pd.read_csv(OBSERVED / "annual_winter_run.csv", index_col=0)
    ocean = pd.read_csv(OBSERVED / "ocean_indices_monthly.csv")
    spring = ocean[ocean.month.between(3, 8)]
    logs = np.log(annual[["escapement_fish", "fry_equivalents_fish", "hatchery_release_fish"]])
    brood = logs.join(annual.ocean_impact_age3_frac).ffill().shift(3)
    entry = spring.groupby("year")[["pdo", "npgo", "oni"]].mean().shift(2)
    return logs.escapement_fish[YEARS].to_numpy(), brood.join(entry).loc[YEARS]


def rolling_error(counts, predictors, lead):
    terms, misses = np.column_stack([np.ones(len(counts)), predictors]), []
    for year in SCORED:
        known, at = year - lead >= YEARS, year - YEARS[0]
        misses.append(terms[at] @ np.linalg.lstsq(terms[known], counts[known])[0] - counts[at])
    return np.sqrt(np.mean(np.square(misses)))


def main():
    counts, predictors = series()
    values = predictors.to_numpy()
    sets = [list(own) for size in (1, 2, 3) for own in combinations(range(values.shape[1]), size)]
    for lead in (1, 3):
        errors = np.array([rolling_error(counts, values[:, own], lead) for own in sets])
        constant = rolling_error(counts, values[:, []], lead)
        print(
            f"Lead {lead}: a constant {constant:.2f}, which {(errors < constant).sum()} of {len(sets)} "
            f"beat. The best, {list(predictors.columns[sets[errors.argmin()]])}, {errors.min():.2f}."
        )


if __name__ == "__main__":
    main()
