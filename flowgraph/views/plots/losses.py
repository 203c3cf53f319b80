"""Losses by cause: every way by which material left a ledger."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from flowgraph.compiler.plan.accounts import INWARD
from flowgraph.runtime.results.ledger import Ledger
from flowgraph.views.plots import marks
from flowgraph.views.plots.names import Names
from flowgraph.views.plots.panels import Panel
from flowgraph.views.plots.scales import value_axis
from flowgraph.views.plots.style import COLOURS

_MOST_LOSSES, _MOST_ENDS = 14, 4
_DIRECTIONS = {"along", "down", "from", "into", "out", "past", "through", "to", "up"}


class _Exit(NamedTuple):
    name: str
    values: np.ndarray  # (replicates,)


def loss_panels(ledgers: Sequence[Ledger], names: Names, survivors: Collection[str]) -> list[Panel]:
    """A panel for each ledger that has a loss and another way out.

    `survivors` names the flows that end the life cycle. They are set apart, below the losses.
    """
    panels = []
    for ledger in ledgers:
        losses, ends = _exits(ledger, names, survivors)
        if losses and len(losses) + len(ends) > 1:
            title = "Losses by cause"
            if len(ledgers) > 1:
                title += f": {names.of(ledger.holders[0])}" + " onward" * (len(ledger.holders) > 1)
            inward = (entry for entry in ledger.entries if entry.kind in INWARD)
            whole = sum(entry.values.mean() for entry in inward)
            kept = sum(own.values.mean() for own in ledger.entries if own.kind == "remaining")
            draw = partial(_draw, losses, ends, ledger.unit, whole, kept)
            panels.append(Panel(title, draw, height=1 + 0.17 * (len(losses) + len(ends))))
    return panels


def _exits(
    ledger: Ledger, names: Names, survivors: Collection[str]
) -> tuple[list[_Exit], list[_Exit]]:
    """The losses, and the ways out of those that survive."""
    # Whatever leaves by a flow with `surviving` has survived it.
    alive = {*survivors, *(entry.name for entry in ledger.entries if entry.kind == "lost")}
    losses, ends = [], []
    for entry in (entry for entry in ledger.entries if entry.values.any()):
        name = names.of(entry.name)
        if entry.kind == "lost":
            when = "on the way" if name.split()[0] in _DIRECTIONS else "during"
            losses.append(_Exit(f"{when} {name}", entry.values))
        elif entry.kind == "left" and entry.name in alive:
            ends.append(_Exit(name, entry.values))
        elif entry.kind == "left":
            losses.append(_Exit(name, entry.values))
    return _ranked(losses, _MOST_LOSSES), _ranked(ends, _MOST_ENDS)


def _ranked(exits: list[_Exit], most: int) -> list[_Exit]:
    """The exits from the largest down, with the smallest pooled if there are too many."""
    exits = sorted(exits, key=lambda item: -item.values.mean())
    if len(exits) <= most:
        return exits
    rest = [item.values for item in exits[most - 1 :]]
    return [*exits[: most - 1], _Exit(f"{len(rest)} others", np.sum(rest, axis=0))]


def _draw(
    losses: list[_Exit], ends: list[_Exit], unit: str, whole: float, remaining: float, axes: Axes
) -> None:
    sample = np.array([item.values for item in (*losses, *ends)])
    means, rows, count = sample.mean(axis=1), np.arange(len(sample)), len(losses)
    lost = axes.barh(rows[:count], means[:count], height=0.7, color=COLOURS[0], alpha=0.75)
    if ends:
        kept = axes.barh(rows[count:], means[count:], height=0.7, color="#bbbbbb")
        axes.axhline(count - 0.5, color="#999999", lw=0.5)
        marks.draw_key(axes, [(lost, "lost"), (kept, "reached the end")])
    tips, what = means, "total over the run"
    if marks.varies(sample):
        low, *_, high = marks.quantiles(sample)
        axes.hlines(rows, low, high, color="#222222", lw=0.9)
        tips, what = np.maximum(means, high), "mean total over the run, and 90% interval"
    value_axis(axes.xaxis, unit, most_ticks=4, what=what)
    if (means >= 0).all() and whole > 0:
        rest = (
            f"; {remaining / whole:.1%} is still in the model" if remaining > 0.0005 * whole else ""
        )
        axes.set_xlabel(f"{axes.get_xlabel()}\nPercentages are of all that came in{rest}.")
        for row, share in enumerate(means / whole):
            text = f"{share:.1%}" if share >= 0.0005 else "<0.1%"
            place = (tips[row], row)
            axes.annotate(text, place, (4, 0), textcoords="offset points", va="center", size=7.5)
    axes.margins(x=0.15)
    marks.row_axis(axes, [item.name for item in (*losses, *ends)])
