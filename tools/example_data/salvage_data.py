"""Writes the synthetic record and exports of `salvage_density` when run as a script.

The record is laid out as the agencies' tables are, but nothing here is a measurement.
"""

import calendar
import math
import random

from tools.example_data.habitat_data import as_text, river_months
from tools.example_data.synthetic_river import DATA, MONTHS, normal

NOTE = "# Synthetic example data, not measurements. Written by tools/example_data/salvage_data.py"
WATER_YEARS = range(1996, 2010)
YEAR_TYPES = ("W", "AN", "BN", "D", "C")
# The peak month, the season's SD in months, and the fish salvaged from a taf at the peak.
SEASONS = {
    "winter_chinook": (2.5, 1, 2),
    "spring_chinook": (4.2, 0.7, 30),
    "steelhead": (2.8, 1.2, 4),
    "green_sturgeon": (8, 3, 0.05),
}
LOST_FOR_EACH_SALVAGED = {"CVP": 0.7, "SWP": 4.3}


def simulated_exports():
    yield ["month", "cvp_exports [cfs]", "swp_exports [cfs]"]
    for month, river in river_months():
        cvp = min(round(0.45 * river["exports"]), 4600)
        yield [month, cvp, round(river["exports"]) - cvp]


def record(rng, production):
    yield ["species", "facility", "year", "month", "export_acre_ft", "salvage_fish", "loss_fish"]
    for water_year in WATER_YEARS:
        for month in MONTHS:
            year = water_year - (month >= 10)
            days = calendar.monthrange(year, month)[1]
            for facility, lost in LOST_FOR_EACH_SALVAGED.items():
                acre_feet = round(days * (2000 + 6000 * rng.random()))
                for species, (peak, spread, most) in SEASONS.items():
                    away = (month - peak + 6) % 12 - 6
                    density = most * math.exp(-0.5 * (away / spread) ** 2 + 0.6 * normal(rng))
                    if species == "winter_chinook":
                        density *= production[water_year - 1] / 1e6
                    salvage = round(density * acre_feet / 1000)
                    loss = "" if species == "green_sturgeon" else f"{salvage * lost:.1f}"
                    yield [species, facility, year, month, acre_feet, salvage, loss]


def by_run():
    yield ["run", "year", "month", "swp_salvage_fish", "cvp_salvage_fish"]
    rng = random.Random(1993)
    for run, (peak, spread, most) in {"fall": (5, 1, 9000), "late_fall": (0.5, 1, 150)}.items():
        for water_year in WATER_YEARS:
            for month in MONTHS:
                away = (month - peak + 6) % 12 - 6
                usual = most * math.exp(-0.5 * (away / spread) ** 2)
                counts = [round(usual * math.exp(0.6 * normal(rng))) for _ in range(2)]
                yield [run, water_year - (month >= 10), month, *counts]


def files():
    """The text of each file, by its name."""
    rng = random.Random(1996)
    production = {year - 1: round(8e5 * math.exp(0.8 * normal(rng))) for year in WATER_YEARS}
    types = [[year, YEAR_TYPES[index * 2 % 5]] for index, year in enumerate(WATER_YEARS)]
    tables = {
        "salvage_exports.csv": simulated_exports(),
        "salvage_record.csv": record(rng, production),
        "salvage_by_run.csv": by_run(),
        "salvage_production.csv": [("brood_year", "jpe_fish"), *production.items()],
        "salvage_year_types.csv": [("water_year", "sacramento_type"), *types],
    }
    return {name: as_text(NOTE, rows) for name, rows in tables.items()}


if __name__ == "__main__":
    for name, text in files().items():
        (DATA / name).write_text(text, encoding="utf-8")
