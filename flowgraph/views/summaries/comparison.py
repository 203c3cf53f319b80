"""What a comparison prints."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pandas import DataFrame

from flowgraph.analysis.compare.comparison import FITTED_NOISE, Compared
from flowgraph.diagnostics import counted, listing
from flowgraph.language.statements import is_short_for
from flowgraph.views.summaries.findings import Findings, interval
from flowgraph.views.summaries.scores import IN_LOGS, SCORE_HEADINGS, WHY_INFINITE, score_cells
from flowgraph.views.summaries.tables import TextTable, figure, settings_text

_MOST_ROWS_OF_LABELS = 24
_LONGEST_ORDER = 90  # Letters
_VERDICTS = {
    "holds": "holds under every structure",
    "holds or ties": "never reverses, but ties under some structure",
    "reverses": "REVERSES: it depends on the structure",
    "unsettled": "not settled by these replicates",
    "no difference": "no difference under any structure",
}
_SOURCES = {
    "scenario": "which scenario is run",
    "structure": "which option of each choice is taken",
    "model": "which model is run",
    "parameters": "the draws of uncertain params",
    "noise": "chance within a run",
}


class Section(NamedTuple):
    """One part of the summary: a heading, perhaps a table, and remarks to go below it."""

    heading: str
    table: TextTable | None
    remarks: Sequence[str] = ()


def shown_outputs(compared: Compared) -> tuple[list[str], list[str], list[str]]:
    """Three lists of outputs: those to show, those that never differ, and those that have too many
    labels to show unless they are asked for.
    """
    rows, yearly = compared.tables["differences"], compared.tables["by_year"]
    names = list(rows.output.unique())
    if compared.question.outputs:
        return names, [], []
    moved = {
        name
        for table in (rows, yearly)
        for name in table.output[(table.chance_higher > 0) | (table.chance_lower > 0)]
    }
    same = [
        name for name in names if name not in moved and rows.replicates[rows.output == name].any()
    ]
    differing = [name for name in names if name in moved]
    labelled = rows[(rows.label != "") & rows.output.isin(differing)]
    long = list(labelled.output.unique()) if len(labelled) > _MOST_ROWS_OF_LABELS else []
    if long == differing:
        long = long[1:]
    return [name for name in differing if name not in long], same, long


def comparison_findings(compared: Compared) -> Findings:
    shown, same, long = shown_outputs(compared)
    tables = {
        name: table[table.output.isin(shown)]
        for name, table in compared.tables.items()
        if "output" in table
    }
    sections = [_overall(tables["differences"], compared, same, long)]
    if (by := compared.question.by) is not None:
        kind = "year" if by == "year" else "category"
        table = _differences(tables[f"by_{kind}"], compared, kind)
        lack = [] if table else ["No output that differs has a value for each year."]
        sections.append(Section(f"By {by}", table, lack))
    sections += [
        *_risks(compared.tables["risks"], compared),
        *_ranking(tables["ranking"]),
        *_variance(tables["variance"], compared),
        *_scores(compared.tables["scores"], FITTED_NOISE in compared.notes),
        *_estimates(compared.tables["estimates"]),
    ]
    parts, empty = [], TextTable([], [], "")
    for section in sections:
        parts.append((section.heading, section.table or empty))
        if section.remarks:
            parts.append((" ".join(section.remarks), empty))
    return Findings(compared.title, _subtitle(compared), parts, compared.warnings, compared.notes)


def _subtitle(compared: Compared) -> str:
    records = list(compared.record["alternatives"].values())
    record = next((own for own in records if own["random"]), records[0])
    parts = [compared.period]
    if compared.question.across:
        parts.append(f"across {listing(compared.question.across).replace('`', '')}")
    if record["deterministic"]:
        parts.append("deterministic")
    elif compared.luck.is_random:
        count = counted(len(compared.luck.replicates), "replicate")
        is_paired = all(own["seed"] == record["seed"] for own in records if own["random"])
        parts += (
            [f"{count} with the same draws in each", f"seed {record['seed']}"]
            if is_paired
            else [count]
        )
    if years := compared.question.years:
        parts.append(f"fitted on {years[0]}-{years[1]}")
    own = {
        name: value
        for name, value in record["set"].items()
        if not any(is_short_for(text, name) for text in compared.question.across)
        and all(other["set"].get(name, compared.baseline and value) == value for other in records)
    }
    parts += settings_text(own)
    return ", ".join(parts)


def _has_spread(compared: Compared) -> bool:
    return compared.luck.is_random and len(compared.luck.replicates) > 1


def subject(row: Any) -> str:
    """The output that a table's row is about, with its label if it has one."""
    return f"{row.output}, {row.label}" if row.label else str(row.output)


def _percent(share: float) -> str:
    """A share as a whole percentage, never rounded to 0% or to 100%."""
    if math.isnan(share):
        return "-"
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def _signed(value: float) -> str:
    return f"+{figure(value)}" if value > 0 else figure(value)


def _without_repeats(rows: Sequence[list[str]], columns: int) -> list[list[str]]:
    """The rows with each of their first `columns` cells blanked where it repeats the row above."""
    return [
        [
            "" if col < columns and index and row[: col + 1] == rows[index - 1][: col + 1] else cell
            for col, cell in enumerate(row)
        ]
        for index, row in enumerate(rows)
    ]


def _is_crossed(compared: Compared) -> bool:
    """Whether several scenarios are each run under several structures."""
    return bool(len(compared.tables["ranking"]))


def _factor_columns(compared: Compared) -> tuple[list[str], dict[str, list[str]]]:
    """The titles of the columns that name an alternative, and each alternative's cells in them.

    A grid of values has a column for each factor.
    """
    every = compared.alternatives
    if not every[0].settings:
        return [""], {item.name: [item.name] for item in every}
    levels = {item.name: {"model": item.model, **item.settings, **item.choices} for item in every}
    titles = list(dict.fromkeys(title for own in levels.values() for title in own))
    titles = titles if len({item.model for item in every}) > 1 else titles[1:]
    return titles, {
        name: [
            f"{own[title]:.12g}" if isinstance(own.get(title), float) else own.get(title, "")
            for title in titles
        ]
        for name, own in levels.items()
    }


def _differences(table: DataFrame, compared: Compared, by: str = "") -> TextTable | None:
    """The table of differences from the baseline, or None if it has no rows.

    If each structure has its own baseline, its mean is a column instead of a row.
    """
    has_spread, is_crossed, rows = _has_spread(compared), _is_crossed(compared), []
    is_one_pair = is_crossed and table.scenario.nunique() == 2
    titles, factors = _factor_columns(compared)
    titles = [""] if is_one_pair else titles
    for row in table.itertuples():
        cells = ["baseline", "", "", ""]
        if row.alternative != row.baseline:
            cells = [
                _signed(row.difference),
                "" if math.isnan(row.relative) else f"{row.relative:+,.1%}",
                f"{_signed(row.low)} to {_signed(row.high)}" if has_spread else "",
                _percent(row.chance_higher) if has_spread else "",
            ]
        elif is_crossed:
            continue
        name = f"{subject(row)} [{row.unit}]" if row.unit else subject(row)
        when = str(getattr(row, by)) if by else ""
        if by == "category":
            when += f" ({row.years:.3g} {'year' if row.years == 1 else 'years'})"
        who = [row.structure] if is_one_pair else factors[row.alternative]
        baseline = figure(row.mean - row.difference) if is_crossed else ""
        rows.append([name, when, *who, baseline, figure(row.mean), *cells])
    means = list(table.scenario.unique()) if is_one_pair else ["baseline", "mean"]
    header = ["output", "", *titles, *means, "difference", "", "90% interval", "higher in"]
    return (
        TextTable(
            header, _without_repeats(rows, 1 + len(titles)), "<<" + "<" * len(titles) + ">>>>>>"
        )
        if rows
        else None
    )


def _overall(table: DataFrame, compared: Compared, same: list[str], long: list[str]) -> Section:
    spans = dict.fromkeys(filter(None, (compared.spans[name] for name in table.output)))
    remarks = []
    if len(spans) == 1 and (span := next(iter(spans))):
        remarks.append(
            f"Results are for {span}." if span.isdigit() else f"Series are means over {span}."
        )
    elif spans:
        remarks.append("Each series is a mean over the years that it has.")
    if len(table) and _has_spread(compared):
        remarks.append(
            "Each replicate is set against the baseline's with the same luck. The interval holds "
            "90% of those differences, and `higher in` is the share of them above zero."
        )
    if same:
        remarks.append(f"No difference at all in {listing(same)}.")
    if long:
        remarks.append(f"Too long to show unless named with --output: {listing(long)}.")
    baseline = "the baseline"
    if _is_crossed(compared):
        baseline = f"{compared.tables['differences'].scenario.iloc[0]} under the same structure"
    return Section(f"Differences from {baseline}", _differences(table, compared), remarks)


def _risks(table: DataFrame, compared: Compared) -> Iterator[Section]:
    titles, factors = _factor_columns(compared)
    rows = [
        [
            f"{subject(row)} below {figure(row.threshold)} {row.unit}".strip(),
            *factors[row.alternative],
            _percent(row.chance),
            f"{_percent(row.low)} to {_percent(row.high)}" if compared.luck.is_random else "",
        ]
        for row in table.itertuples()
    ]
    if rows:
        yield Section(
            "Chance of falling below a threshold at any time",
            TextTable(
                ["", *titles, "chance", "90% confidence"],
                _without_repeats(rows, len(titles)),
                "<" * (1 + len(titles)) + ">>",
            ),
        )


def _ranking(table: DataFrame) -> Iterator[Section]:
    rows, extremes = [], []
    for _, group in table.groupby(["output", "label"], sort=False):
        first = next(group.itertuples())
        is_one = group.order.nunique() == 1
        is_short = group.order.str.len().max() <= _LONGEST_ORDER
        rows.append(
            [subject(first), _VERDICTS[first.verdict], first.order if is_one and is_short else ""]
        )
        if is_short and not is_one:
            rows += [["", f"  {row.structure}", row.order] for row in group.itertuples()]
        if first.verdict != "no difference":
            extremes += [[subject(first), *row] for row in _extremes(group)]
    if rows:
        remark = "`~` joins two whose means differ by no more than the luck of these replicates."
        yield Section(
            "Does the order of the scenarios depend on the structure?",
            TextTable(["", "", ""], rows, "<<<"),
            [remark] if any(" ~ " in row[-1] for row in (*rows, *extremes)) else [],
        )
    if extremes:
        yield Section(
            "Is the best scenario the same under every structure?",
            TextTable([""] * 4, _without_repeats(extremes, 2), "<<<<"),
        )


def _extremes(ranking: DataFrame) -> Iterator[list[str]]:
    """Rows on the highest and the lowest scenario, since either may be the best."""
    for end in ("highest", "lowest"):
        each = [own.split(" ~ ") for own in ranking[end]]
        shared = [name for name in each[0] if all(name in own for own in each)]
        if not shared:
            yield [end, "NO: it depends on the structure", ""]
            for structure, own in zip(ranking.structure, each, strict=True):
                yield [end, f"  {structure}", _some(own)]
        else:
            is_alone = all(len(own) == 1 for own in each)
            yield [end, "yes" if is_alone else "yes, but others tie with it", _some(shared)]


def _some(names: list[str]) -> str:
    return " ~ ".join(names[:2]) + (f" ~ {len(names) - 2} more" if len(names) > 2 else "")


def _variance(table: DataFrame, compared: Compared) -> Iterator[Section]:
    sources = [
        source
        for source in table.source.unique()
        if {"parameters": compared.luck.has_params, "noise": compared.luck.has_noise}.get(
            source, True
        )
    ]
    if len(sources) < 2:
        return
    rows = [
        [subject(next(group.itertuples())), *map(_percent, group.share)]
        for _, group in table[table.source.isin(sources)].groupby(["output", "label"], sort=False)
    ]
    sources = list(map(compared.source_name, sources))
    meanings = "; ".join(f"`{source}` means {_SOURCES[source]}" for source in sources)
    yield Section(
        "Where the variance of each result comes from",
        TextTable(["output", *sources], rows, "<" + ">" * len(sources)),
        [f"Here {meanings}. Every alternative counts as equally likely."],
    )


def _scores(table: DataFrame, has_fitted_noise: bool) -> Iterator[Section]:
    for (name, scored_on), group in table.groupby(["output", "scored_on"], sort=False):
        heading = f"Against the observed {name}: {scored_on}"
        if (group.scale == "log").all():
            heading += IN_LOGS
        if not group.observations.any():
            yield Section(heading, None, ["There are no observations in those years."])
            continue
        rows = [[row.alternative, *score_cells(row)] for row in group.itertuples()]
        header = ["", *SCORE_HEADINGS]
        is_ranked = not (has_fitted_noise and scored_on == "years fitted")
        remarks = list(_score_remarks(group)) if is_ranked else []
        yield Section(heading, TextTable(header, rows, "<>>>>>"), remarks)


def _estimates(table: DataFrame) -> Iterator[Section]:
    rows = [
        [row.alternative, row.param, figure(row.best), interval(row.low, row.high), row.unit]
        for row in table.itertuples()
    ]
    if rows:
        header = ["", "param", "best", "90% interval", "unit"]
        yield Section("Fitted values", TextTable(header, _without_repeats(rows, 1), "<<>><"))


def _score_remarks(scores: DataFrame) -> Iterator[str]:
    if scores.scale.nunique() > 1 or scores.observations.nunique() > 1:
        yield "These are scored on different data or scales, so they cannot be ranked."
        return
    are_finite = scores.crps.map(math.isfinite).all()
    measure = "crps" if are_finite else "rmse"
    best = scores.alternative[scores[measure] == scores[measure].min()]
    if len(best) < len(scores):
        verb = "comes" if len(best) == 1 else "come"
        yield f"{listing(best)} {verb} closest, by {measure.upper()}."
    if not are_finite:
        yield WHY_INFINITE
