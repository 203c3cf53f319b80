"""A run's ledger, in full."""

from __future__ import annotations

from markupsafe import Markup

from flowgraph.compiler.plan.accounts import INWARD
from flowgraph.diagnostics import listing
from flowgraph.runtime.results.ledger import Ledger
from flowgraph.views.plots.marks import quantiles, varies
from flowgraph.views.report.markup import Content, join, prose, table, tag
from flowgraph.views.report.statement import name_link
from flowgraph.views.summaries.tables import figure
from flowgraph.views.typography import unit_symbols

_WORDS = {
    "start": "At the start in",
    "entered": "Entered by",
    "left": "Left by",
    "lost": "Lost during",
    "cleared": "At restarts in",
    "remaining": "Still in",
}
_FLOWS = ("entered", "left", "lost")


def ledger_html(ledger: Ledger) -> Markup:
    """A ledger as a table of what came in and where it went, with how closely the two balance."""
    whole = sum(entry.values.mean() for entry in ledger.entries if entry.kind in INWARD)
    has_spread = any(varies(entry.values) for entry in ledger.entries)
    rows: list[list[Content]] = []
    for is_inward, total in ((True, "All that came in"), (False, "All that is accounted for")):
        entries = [entry for entry in ledger.entries if (entry.kind in INWARD) == is_inward]
        for entry in (entry for entry in entries if entry.kind in _FLOWS or entry.values.any()):
            low, *_, high = quantiles(entry.values)
            mean = entry.values.mean()
            spread = f"{figure(low)} to {figure(high)}" if varies(entry.values) else ""
            share = f"{mean / whole:.1%}" if whole > 0 else ""
            rows.append(
                [join(f"{_WORDS[entry.kind]} ", name_link(entry.name)), figure(mean), spread, share]
            )
        rows.append(
            [tag("b", total), tag("b", figure(sum(e.values.mean() for e in entries))), "", ""]
        )
    amount = "Mean" if has_spread else "Amount"
    if ledger.unit:
        amount += f" ({unit_symbols(ledger.unit)})"
    worst = ledger.imbalance.max()
    closure = f"differ by at most {worst:.1e} of the whole" if worst else "are equal"
    if has_spread:
        closure += " in every replicate"
    return join(
        tag("h3", "Accounts of ", prose(listing(ledger.holders, most=4))),
        table(("", amount, "90% interval", "Share"), rows, "<>>>", "figures"),
        tag("p", f"The two totals {closure}.", class_="remark"),
    )
