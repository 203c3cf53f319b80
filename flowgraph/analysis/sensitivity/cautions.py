"""Warnings that a sensitivity analysis answers another question than the one probably asked."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from flowgraph.analysis.sensitivity.methods import Index, elasticities
from flowgraph.analysis.sensitivity.responses import Responses
from flowgraph.analysis.settling import misleading_mean, settled_cure

_LEAST_DIFFERENCE = 0.02  # Between elasticities, which are printed to 0.01


def mean_warnings(
    responses: Responses, indices: Sequence[Index], method: str, seed: int
) -> Iterator[str]:
    """A warning for each output whose mean over time is far from the value at which it settles."""
    series = responses.series()
    model = responses.experiment.model
    found = {
        at: both
        for at, (target, own) in enumerate(zip(responses.targets, series, strict=True))
        if (both := misleading_mean(own, target.output, model))
    }
    settled = {}
    if found and method == "elasticity":
        settled = {item[:2]: item.value for item in elasticities(responses.settled(), seed).indices}
    told = set()
    for at, (mean, level) in found.items():
        target, own = responses.targets[at], [item for item in indices if item.target == at]
        if target.output in told or not own:
            continue
        text = (
            f"The results for `{target.title}` are of its mean over the whole run, {mean:.4g}, "
            f"which includes the first steps. It settles at {level:.4g}."
        )
        if pairs := [(item, settled[item[:2]]) for item in own if item[:2] in settled]:
            item, other = max(pairs, key=lambda pair: abs(pair[0].value - pair[1]))
            if abs(item.value - other) < _LEAST_DIFFERENCE:
                continue
            text += (
                f" For `{item.factor}` the {item.measure} of the mean is {_rounded(item.value)}, "
                f"and that of the settled value is {_rounded(other)}."
            )
        told.add(target.output)
        yield f"{text} {settled_cure(target.output, model)}"


def _rounded(value: float) -> str:
    return f"{round(value, 2) + 0:.2f}"
