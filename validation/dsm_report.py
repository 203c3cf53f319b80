"""Prints the tables of docs/models/dsm.md.

python -m validation.dsm_report
"""

import flowgraph
from tools.folders import ROOT

STRATEGIES = "ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE TEN ELEVEN TWELVE THIRTEEN"


def forecast(model, **options):
    """The spawners of both watersheds: their mean over the 20 years, and in the last."""
    spawners = model.run(**options)["spawners"].sum("watershed").values
    return spawners.mean(), spawners[-1, 0]


def row(model, name, option):
    choose = {name: option} if name else {}
    mean, last = forecast(model, choose=choose)
    gains = {
        strategy: forecast(model, choose=choose, set={"strategy": strategy})[0] / mean - 1
        for strategy in STRATEGIES.split()
    }
    best = max(gains, key=gains.get)
    print(
        f"| {name} | {option} | {mean:,.0f} | {last:,.0f} | {best}, {gains[best]:+.0%} |",
        flush=True,
    )
    return gains


if __name__ == "__main__":
    model = flowgraph.load(ROOT / "validation" / "dsm.flow")
    print({name: f"{gain:+.1%}" for name, gain in row(model, "", "").items()})
    for name, options in model.choices.items():
        row(model, name, options[1])
