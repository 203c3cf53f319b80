"""Which params, inputs and choices an output depends on most."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from flowgraph.analysis.batches import require_count
from flowgraph.analysis.sensitivity import cautions, methods
from flowgraph.analysis.sensitivity.factors import (
    Factor,
    FactorReader,
    Structure,
    choice_factors,
    require_disjoint,
)
from flowgraph.analysis.sensitivity.responses import Options, Responses
from flowgraph.diagnostics import counted, fail, listing, suggest
from flowgraph.language import statements as st
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.common.memory import require_room
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions

SAMPLES = {"elasticity": 0, "morris": 20, "sobol": 512}
PERCENT = {"elasticity": 1.0, "morris": 10.0, "sobol": 10.0}
REPLICATES = 10
_MOST_STRUCTURES = 64
_SMALLER = "Name fewer factors or outputs, lower --samples or --replicates, or shorten the run."


@dataclass(frozen=True, eq=False)
class Study:
    """The indices that a sensitivity analysis found, and the settings that it used."""

    method: str
    samples: int
    percent: float
    options: RunOptions
    responses: Responses
    indices: list[methods.Index]
    runs: int
    left_out: dict[str, list[str]]  # The factors left out, grouped by the reason
    kinks: list[methods.Kink]
    warnings: list[str]


def study_sensitivity(
    runner: Runner,
    options: RunOptions,
    vary: Mapping[str, Any],
    method: str = "elasticity",
    outputs: Sequence[str] = (),
    samples: int | None = None,
    percent: float | None = None,
    progress: Progress | None = None,
) -> Study:
    """Measures how much each output depends on each factor.

    `vary` maps each factor to its span, or to None for the default span. If it is empty, all params
    vary.
    """
    samples, percent = _settings(method, samples, percent)
    choices = choice_factors(runner, options, vary)
    structures = _structures(runner, options, list(choices.values()), method)
    reader = FactorReader(runner, structures, percent / 100)
    factors: list[Factor] = []
    wanted = vary or {"params": None}
    words = [
        text for text in wanted if text in ("params", "inputs") and not (vary and reader.has(text))
    ]
    for text, span in wanted.items():
        if text not in words:
            factors += [choices[text]] if text in choices else reader.named(text, span)
    named = {factor.name for factor in factors}
    for word in words:
        every = (
            reader.all_inputs(wanted[word])
            if word == "inputs"
            else reader.all_params(method != "elasticity", wanted[word])
        )
        factors += [factor for factor in every if factor.name not in named]
    if not factors:
        kind, other = ("input", "a param") if "inputs" in words else ("param", "an input")
        fail("bad-option", f"The model has no {kind} to vary.", None, f"Name {other} or a choice.")
    require_disjoint(factors)
    first = next(iter(structures.values()))[1]
    if method == "elasticity":
        structures = _saving_draws(structures, factors)
    is_single = options.deterministic or not _has_other_draws(factors, structures)
    replicates = replace(options, replicates=options.replicates or REPLICATES).replicate_numbers(
        True
    )
    responses = Responses(
        runner,
        structures,
        factors,
        outputs or list(first.model.outputs),
        replicates[:1] if is_single else replicates,
        progress,
    )
    count = methods.sample_count(method, factors, samples)
    runs = count * len(responses.replicates)
    what = f"The {runs:,} runs of {counted(len(factors), 'factor')}"
    require_room(4 * (count * len(factors) + runs * len(responses.targets)), what, _SMALLER)
    responses.baseline.batches.require_time_for(runs, _SMALLER, responses.unchanged)
    kinks: list[methods.Kink] = []
    if method == "elasticity":
        indices, lacking, kinks = methods.elasticities(responses, options.seed)
        if lacking:
            reader.left_out["the model fails when it moves, or it is 0 or does not move"] = lacking
    else:
        indices = (methods.sobol if method == "sobol" else methods.morris)(
            responses, samples, options.seed
        )
    warnings = list(cautions.mean_warnings(responses, indices, method, options.seed))
    return Study(
        method,
        samples,
        percent,
        options,
        responses,
        indices,
        runs,
        reader.left_out,
        kinks,
        warnings,
    )


def _settings(method: str, samples: int | None, percent: float | None) -> tuple[int, float]:
    """The validated number of samples and percentage, with the method's defaults filled in."""
    if not isinstance(method, str) or method not in SAMPLES:
        hint = suggest(str(method), SAMPLES, f"Use {listing(SAMPLES, 'or')}.")
        fail("bad-option", f"There is no method `{method}`.", None, hint)
    if samples is not None and method == "elasticity":
        fail("bad-option", "Elasticities take no samples.", None, "Add --method morris or sobol.")
    if samples is not None:
        require_count("samples", samples, 4, 2**30)
    if percent is not None and not (
        isinstance(percent, numbers.Real) and 0 < float(percent) <= 100
    ):
        fail("bad-option", f"The percentage must be above 0 and at most 100, not {percent!r}.")
    count = int(samples or SAMPLES[method])
    # A Sobol sequence is balanced only when its length is a power of two.
    return 1 << (count - 1).bit_length() if method == "sobol" else count, float(
        percent or PERCENT[method]
    )


def _structures(
    runner: Runner, options: RunOptions, choices: list[Factor], method: str
) -> dict[Options, tuple[RunOptions, Structure]]:
    """The model under each combination of options that the method needs, the baseline first."""
    sizes = [len(choice.options) for choice in choices]
    if method == "elasticity":  # One choice at a time
        unit = np.eye(len(sizes), dtype=int)
        keys = [
            tuple((unit[at] * n).tolist()) for at, size in enumerate(sizes) for n in range(size)
        ] or [()]
    elif math.prod(sizes) <= _MOST_STRUCTURES:
        keys = list(product(*map(range, sizes)))
    else:
        message = (
            f"These choices make {math.prod(sizes):,} structures; the most is {_MOST_STRUCTURES}."
        )
        fail("too-large", message, None, "Vary fewer choices at a time.")
    others = {
        text: option
        for text, option in options.choose.items()
        if not any(st.is_short_for(text, choice.name) for choice in choices)
    }
    structures = {}
    for key in dict.fromkeys(keys):
        chosen = {choice.name: choice.options[at] for choice, at in zip(choices, key, strict=True)}
        own = replace(options, choose={**others, **chosen})
        structures[key] = own, Structure.of(runner, own)
    return structures


def _saving_draws(
    structures: dict[Options, tuple[RunOptions, Structure]], factors: list[Factor]
) -> dict[Options, tuple[RunOptions, Structure]]:
    """The structures, with the baseline set to save each draw that is a factor.

    The elasticity of a draw needs the values that it takes at the given quantiles.
    """
    (key, (options, structure)), *_ = structures.items()
    draws = [factor.name for factor in factors if factor.kind == "chance"]
    for name in draws:
        if not (
            name in structure.live and isinstance(structure.model.parsed.definitions[name], st.Draw)
        ):
            fail(
                "bad-option",
                f"`{name}` has no elasticity in this run.",
                None,
                "Use --method morris or sobol.",
            )
    return {**structures, key: (replace(options, save=(*options.save, *draws)), structure)}


def _has_other_draws(
    factors: list[Factor], structures: dict[Options, tuple[RunOptions, Structure]]
) -> bool:
    """Whether any random draw is neither a factor nor fixed, so that replicates would differ."""
    taken = {factor.name for factor in factors}
    for _, structure in structures.values():
        if structure.model.has_whole_animals:
            return True
        for name, item in structure.model.parsed.definitions.items():
            if name not in structure.live or name in taken or name in structure.overrides.values:
                continue
            if isinstance(item, st.Draw | st.Resample):
                return True
            if isinstance(item, st.Sample):
                sampled = {title.text.split()[0] for title, _ in item.columns} & structure.live
                if sampled - taken - set(structure.overrides.values):
                    return True
    return False
