"""Writes the synthetic data of `winter_run_fry`: python -m tools.example_data.fry_data"""

import math
import random
from datetime import date, timedelta
from statistics import NormalDist

from tools.folders import ROOT

YEARS = range(2002, 2024)
NOTE = "# Synthetic example data, not measurements. Written by tools/example_data/fry_data.py"
SHARES = {483: 0.4, 479: 0.35, 474: 0.2, 454: 0.05}


def table(header, rows):
    return "\n".join([NOTE, header, *rows]) + "\n"


def river():
    """Monthly means. The release is warm in a dry autumn, and the river warms as it goes in summer."""
    draw, rows = random.Random(1), []
    for year in YEARS:
        dryness = draw.random() ** 3
        for month in range(1, 13):
            autumn = (1 + math.cos(2 * math.pi * (month - 10) / 12)) / 2
            summer = (1 + math.cos(2 * math.pi * (month - 7) / 12)) / 2
            dam = 49 + (3.5 + 5 * dryness) * autumn
            rows.append(
                f"{year}-{month:02},{dam:.1f},{dam + 1.5 * summer:.1f},{dam + 5 * summer:.1f}"
            )
    gauges = ("keswick", "clear_creek", "bend_bridge")
    return table(",".join(["month", *(f"{name}_temperature [degF]" for name in gauges)]), rows)


def redds():
    """A survey every tenth day from May to August."""
    draw, rows = random.Random(2), []
    for year in YEARS[:-1]:
        timing = NormalDist(draw.uniform(55, 70), 19)
        for day in range(10, 120, 10):
            counts = (round(9000 * timing.pdf(day) * share) for share in SHARES.values())
            rows.append(",".join(map(str, [date(year, 5, 1) + timedelta(day), *counts])))
    return table(",".join(["date", *map(str, SHARES)]), rows)


def broods():
    draw = random.Random(3)
    rows = [
        f"{year},{round(500 * 16 ** draw.random())},{draw.randrange(4600, 5600, 10)},{0.4 * (year >= 2020)}"
        for year in YEARS[:-1]
    ]
    return table("year,female_spawners,fecundity,thiamine_mortality", rows)


def files():
    return {"fry_river.csv": river(), "fry_redds.csv": redds(), "fry_broods.csv": broods()}


if __name__ == "__main__":
    for name, text in files().items():
        (ROOT / "models" / "data" / name).write_text(text, encoding="utf-8", newline="\n")
