"""The plots of a run."""

from __future__ import annotations

import base64

from matplotlib.figure import Figure

from flowgraph.data.results.disk_tables import is_on_disk
from flowgraph.runtime.common.memory import require_room
from flowgraph.runtime.runner import Outcome
from flowgraph.views.plots.caveats import with_caveats
from flowgraph.views.plots.losses import loss_panels
from flowgraph.views.plots.names import Names
from flowgraph.views.plots.outputs import array_panels
from flowgraph.views.plots.panels import Panel, figure_of
from flowgraph.views.plots.risks import risk_panels
from flowgraph.views.plots.style import figure_svg
from flowgraph.views.summaries.caveats import run_caveats
from flowgraph.views.summaries.run import subtitle_lines
from flowgraph.views.summaries.tables import settings_text

MOST_OUTPUTS = 12
_MOST_IN_A_NOTEBOOK = 4


def output_panels(outcome: Outcome, name: str) -> list[Panel]:
    # Results on disk may be larger than memory, and their quantiles take a sorted copy.
    hint = "Plot a run with fewer replicates."
    require_room(3 * outcome.arrays[name].values.size, f"A plot of `{name}`", hint)
    observed = outcome.observed.get(name)
    return array_panels(
        outcome.arrays[name],
        Names(outcome.called),
        outcome.time_unit,
        observed.values if observed else None,
    )


def output_figure(outcome: Outcome, name: str) -> Figure:
    """The figure of one output, which is given by its full name."""
    return _figure(outcome, output_panels(outcome, name))


def run_figure(outcome: Outcome, most: int = MOST_OUTPUTS) -> Figure:
    """The figure of a run: its outputs, those with observations first, and then its losses."""
    names = sorted(outcome.arrays, key=lambda name: name not in outcome.observed)
    panels = risk_panels(outcome.risks, Names(outcome.called), outcome.time_unit)
    panels += [panel for name in names[:most] for panel in output_panels(outcome, name)]
    panels += loss_panels(outcome.ledgers, Names(outcome.called), outcome.survivors)[:most]
    cut = f" The first {most} of {len(names)} outputs are shown." if len(names) > most else ""
    return _figure(outcome, panels, cut)


def notebook_picture(outcome: Outcome) -> str:
    """An `<img>` element of the first few outputs, or "" if any results are kept on disk."""
    if any(is_on_disk(array.values) for array in outcome.arrays.values()):
        return ""
    svg = figure_svg(run_figure(outcome, _MOST_IN_A_NOTEBOOK))
    encoded = base64.b64encode(svg.encode()).decode()
    return f'<img alt="Plots of the results" src="data:image/svg+xml;base64,{encoded}">'


def _figure(outcome: Outcome, panels: list[Panel], remark: str = "") -> Figure:
    names = Names(outcome.called)
    subtitle = f"{subtitle_lines(outcome)[0]}.{remark}"
    if len(outcome.replicates) > 1 and outcome.record["random"]:
        subtitle += " Intervals hold the middle 50% or 90% of the replicates."
    if settings := settings_text(outcome.record["set"]):
        subtitle += f" Set: {'; '.join(map(names.leading, settings))}."
    return with_caveats(figure_of(panels, outcome.title, subtitle), run_caveats(outcome), names)
