"""How often the 90% posterior intervals of a state-space model hold the true values.

    python -m validation.fit_coverage [DATA_SETS] [owls|epidemic]

The owls have yearly noise. The epidemic is in whole people, and is fitted by particle filter.
The true values are drawn from the priors, so exact intervals would hold them 90% of the time.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import flowgraph

OWLS = """
time 2001 to 2015 step year
param growth = 0.5     range 0.2 to 1
param capacity = 500   range 200 to 1000
param year_sd = 0.2    range 0.05 to 0.5
noise luck ~ normal(0, year_sd) each year
stock owls starts 50
flow death: owls ->  share 1
flow birth: -> owls  amount owls * exp(growth * (1 - owls / capacity) + luck)
observe owls  error lognormal(0.15)
"""
EPIDEMIC = """
time 0 to 20 step 1
param contact = 0.5    range 0.3 to 0.8
param recovery = 0.2   range 0.1 to 0.3
stock well starts 190
stock ill starts 10
noise infections ~ binomial(well, 1 - exp(-contact * ill / 200))
noise recoveries ~ binomial(ill, recovery)
flow falling_ill: well -> ill  amount infections
flow recovering: ill ->  amount recoveries
seen = 0.5 * ill + 1
observe seen  error poisson
"""


def owl_counts(random, growth, capacity, year_sd):
    owls, counts = 50.0, {}
    for year in range(2001, 2016):
        counts[year] = owls * random.lognormal(0, 0.15)
        owls *= np.exp(growth * (1 - owls / capacity) + random.normal(0, year_sd))
    return {"owls": counts}


def case_counts(random, contact, recovery):
    well, ill, counts = 190, 10, {}
    for day in range(21):
        counts[day] = random.poisson(0.5 * ill + 1)
        infections = random.binomial(well, 1 - np.exp(-contact * ill / 200))
        well, ill = well - infections, ill + infections - random.binomial(ill, recovery)
    return {"seen": counts}


CASES = {  # The model, its priors, a plain simulation of it, and the particles
    "owls": (
        OWLS,
        {"growth": (0.2, 1), "capacity": (200, 1000), "year_sd": (0.05, 0.5)},
        owl_counts,
        None,
    ),
    "epidemic": (EPIDEMIC, {"contact": (0.3, 0.8), "recovery": (0.1, 0.3)}, case_counts, 128),
}


def main(data_sets="100", case="owls"):
    text, priors, simulated, particles = CASES[case]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.flow"
        path.write_text(text)
        model = flowgraph.load(path)
    random, held, converged = np.random.default_rng(1), 0, 0
    for seed in range(int(data_sets)):
        truth = [random.uniform(*ends) for ends in priors.values()]
        counts = simulated(random, *truth)
        fit = flowgraph.fit(model, list(priors), inputs=counts, seed=seed, particles=particles)
        held += (fit.estimates["low"] <= truth) & (truth <= fit.estimates["high"])
        converged += fit.converged
    print(f"Of {data_sets} data sets, {converged} converged. Intervals that hold the truth:")
    print(held.to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
