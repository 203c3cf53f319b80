"""Writes the synthetic series of `dsm` when run as a script. They follow the synthetic river."""

from tools.example_data.habitat_data import as_text, river_months
from tools.example_data.synthetic_river import DATA

NOTE = "# Synthetic example data, not measurements. Written by tools/example_data/dsm_data.py"
CMS = 0.3048**3
# How far each river has warmed from Keswick (0) towards and past Bend Bridge (1), its channel's
# habitat in m2 at 10,000 cfs, and the flow at Freeport above which it floods.
RIVERS = {
    "upper_river": (0.5, 400_000, 45_000),
    "battle": (0.8, 100_000, 40_000),
    "upper_mid_river": (1.5, 700_000, 35_000),
    "lower_mid_river": (2.0, 500_000, 45_000),
    "lower_river": (2.4, 100_000, 55_000),
}
GRAVEL_M2 = {"upper_sacramento": 200_000, "battle_creek": 6000}


def months():
    return ((month[:7], river) for month, river in river_months() if "1979" <= month < "2001")


def celsius(river, warming):
    keswick, bend = river["keswick_temperature"], river["bend_bridge_temperature"]
    return round((keswick + warming * (bend - keswick) - 32) / 1.8, 1)


def rivers():
    areas = [f"{name}_area [m^2]" for name in ("fry", "juvenile", "flooded")]
    yield [
        *("month", "river", "temperature [degC]", *areas),
        *("flood_weeks", "diverted_share", "diverted [cms]"),
    ]
    for month, river in months():
        flow = river["bend_bridge_flow"]
        for name, (warming, usual, banks) in RIVERS.items():
            area = usual * (10_000 / flow) ** 0.3
            weeks = max(0, min(4, round((river["freeport_flow"] - banks) / 5000)))
            share = 0.02 * warming * (4 <= int(month[5:]) <= 10)
            areas = [round(part * area / 1000) * 1000 for part in (1, 0.8, weeks)]
            diverted = round(share * flow * CMS, 1)
            yield [month, name, celsius(river, warming), *areas, weeks, round(share, 3), diverted]


def system():
    yield [
        *("month", "upper_flow [cms]", "freeport_flow [cms]", "sutter_share", "yolo_share"),
        *(f"{name}_area [m^2]" for name in ("sutter", "yolo", "north", "south")),
        *(f"{name}_temperature [degC]" for name in ("yolo", "north", "south")),
        *("south_diverted_share", "south_diverted [cms]"),
    ]
    for month, river in months():
        freeport, yolo, exports = river["freeport_flow"], river["yolo_flow"], river["exports"]
        sutter = 0.5 * max(freeport + yolo - 35_000, 0)
        yield [
            *(month, round(river["bend_bridge_flow"] * CMS), round(freeport * CMS)),
            *(round(flow / (freeport + yolo), 2) for flow in (sutter, yolo)),
            *(round(0.3 * flow) * 1000 for flow in (sutter, yolo)),
            *(2_000_000, 2_000_000, *(celsius(river, warming) for warming in (3, 2.6, 3))),
            *(round(exports / (exports + freeport), 2), round(exports * CMS)),
        ]


def adults():
    yield ["month", "watershed", "gravel [m^2]", "degree_days", "weirs_spill"]
    for month, river in months():
        for name, usual in GRAVEL_M2.items():
            gravel = round(usual * min(1, 10_000 / river["keswick_flow"]))
            spill = int(river["yolo_flow"] > 2000)
            yield [month, name, gravel, round(30 * celsius(river, 0.5)), spill]


def files():
    """The text of each file, by its name."""
    tables = {"dsm_rivers.csv": rivers(), "dsm_system.csv": system(), "dsm_adults.csv": adults()}
    return {name: as_text(NOTE, rows) for name, rows in tables.items()}


if __name__ == "__main__":
    for name, text in files().items():
        (DATA / name).write_text(text, encoding="utf-8")
