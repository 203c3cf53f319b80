"""A quick measure of how far each param and input moves the outputs, for ranking controls."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from flowgraph.analysis.batches import Batches
from flowgraph.analysis.sensitivity.factors import Structure
from flowgraph.language import statements as st
from flowgraph.model.checked_model import Parameter, PerReplicateInputs
from flowgraph.runtime.common.failures import is_random
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.experiment import Design, Trial
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import overridden

# Each value moves by these parts of itself. The large moves only show that it can matter at all.
_MOVES, _WEIGHTS = np.array([0.1, -0.9, 2]), np.array([1, 1e-3, 1e-3])


def effects(
    runner: Runner, options: RunOptions, outputs: Collection[str], progress: Progress
) -> dict[str, float | None]:
    """For each param and input, the mean relative change of the outputs when it moves by a tenth.

    It is 0 for what moves no output at all, and None for what a run cannot vary, such as a label.
    """
    options = replace(runner.heaviest(options), save=())
    structure = Structure.of(runner, options)
    model, fixed = structure.model, structure.structural_names()
    named = {
        name: item
        for name, item in model.parsed.definitions.items()
        if item.keyword in ("param", "input")
    }
    found: dict[str, float | None] = {name: None if name in structure.live else 0 for name in named}
    free = [
        name
        for name in named
        if name in structure.live - fixed and not model.variables[name].labels_of
    ]
    scales = [name for name in free if isinstance(named[name], st.Input)]
    params = {name: own for name in free if isinstance(own := model.variables[name], Parameter)}
    draws = [
        name for name in free if isinstance(draw := named[name], st.Draw) and not draw.correlations
    ]
    draws = [name for name in draws if name not in params]
    keys = {name: getattr(named[name], "key", name) for name in draws}
    varied = PerReplicateInputs(
        frozenset(params), frozenset(scales), frozenset(keys.values()), True
    )
    names, copies = [*params, *scales, *draws], 2 if is_random(model) else 1
    moves = np.vstack([np.zeros(len(names)), np.kron(np.eye(len(names)), _MOVES[:, None])])
    moves = np.repeat(moves, copies, axis=0)
    written = {
        name: overridden(own, structure.overrides, model)[:, None] for name, own in params.items()
    }

    def design(rows: slice) -> Design:
        move = dict(zip(names, moves[rows].T, strict=True))
        return Design(
            np.arange(len(moves))[rows] % copies + 1,
            values={name: _moved(written[name], move[name], own) for name, own in params.items()},
            scales={name: 1 + move[name] for name in scales},
            chances={
                keys[name]: np.tile(
                    0.5 + 0.4 * np.sign(move[name]), (model.cells(model.variables[name].dims), 1)
                )
                for name in draws
            },
        )

    usual: dict[str, np.ndarray] = {}

    def changes(trial: Trial) -> np.ndarray:
        """Each run's change in the outputs that come first, and in any output."""
        by_output = {}
        for name, array in trial.arrays.items():
            values = array.values.reshape(-1, len(trial.failed))
            base = usual.setdefault(name, values[:, :copies])[:, (array.replicates - 1) % copies]
            if base.shape == values.shape:
                size = np.nansum(np.abs(values) + np.abs(base), axis=0)
                by_output[name] = (
                    2 * np.nansum(np.abs(values - base), axis=0) / np.maximum(size, 1e-300)
                )
        every = [*by_output.values(), 1e-3 * trial.failed]
        first = [own for name, own in by_output.items() if name in outputs] or every
        return np.mean(first, axis=0) + 1e-6 * np.mean(every, axis=0)

    batches = Batches(runner.experiment(options, varied, progress))
    sizes = batches.run(len(moves), design, changes, progress)[copies:]
    sizes = sizes.reshape(len(names), len(_MOVES), copies).mean(axis=2) @ _WEIGHTS
    return found | {
        name: float(size) * (size > 1e-18) for name, size in zip(names, sizes.tolist(), strict=True)
    }


def _moved(written: np.ndarray, moves: np.ndarray, param: Parameter) -> np.ndarray:
    """A param's cells in each run. A 0 moves by part of its range, and a limit turns a move back."""
    low, high = param.limits.low, param.limits.high
    steps = np.where(written == 0, min(high - low, 1), np.abs(written)) * moves
    return np.clip(written + np.where((written >= high) & (steps > 0), -steps, steps), low, high)
