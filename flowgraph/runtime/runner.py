"""Checks, compiles and runs a model, from a run's options to its results."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from flowgraph.checks.pipeline import check_model
from flowgraph.checks.provenance import assumed_names, reasons_for
from flowgraph.checks.recent import RecentChecks
from flowgraph.compiler.interpreter import ReferenceBackend
from flowgraph.compiler.lower.pipeline import lower
from flowgraph.compiler.plan.placement import place
from flowgraph.compiler.program_cache import kept_program
from flowgraph.data.results.result_array import ResultArray
from flowgraph.data.results.size_limits import check_size
from flowgraph.data.tables.loading import LongSheets
from flowgraph.data.timeline import YearStart
from flowgraph.diagnostics import Problems, listing, short_path
from flowgraph.ir.backend_protocol import Backend
from flowgraph.ir.program import Program
from flowgraph.language.assembly.assemble import assemble
from flowgraph.language.assembly.files import ModelFiles
from flowgraph.language.parsed_model import ParsedModel
from flowgraph.language.statements import is_short_for, own_name
from flowgraph.model.checked_model import CheckedModel, PerReplicateInputs
from flowgraph.model.flow_network import surviving_exits
from flowgraph.resources import is_bundled
from flowgraph.runtime.common.collector import collector_paused
from flowgraph.runtime.common.failures import is_random
from flowgraph.runtime.common.interrupts import Progress, interruptibly
from flowgraph.runtime.experiment import Design, Experiment
from flowgraph.runtime.mixture import Mixture
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.results.ledger import Ledger
from flowgraph.runtime.setup.binding import Binding, bind
from flowgraph.runtime.setup.effort import MOST_PASSES_UNOPTIMISED, passes_of
from flowgraph.runtime.setup.lanes import LANES, lanes_for
from flowgraph.runtime.setup.observed import Observed
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides, setting_notes
from flowgraph.runtime.setup.sources import Sources
from flowgraph.version import __version__

_MOST_INTERPRETED = 50_000  # Operations; beyond this, compiling is quicker than interpreting.
_NOTHING_VARIED = PerReplicateInputs()

SYNTHETIC = "synthetic example data stand in for"
KNOWN_FAULT = "known fault: "


class RiskCurve(NamedTuple):
    """The chance that one cell of an output has fallen below a threshold by each time."""

    output: str
    label: str
    threshold: float
    unit: str
    time_name: str  # "year" or "time"
    times: np.ndarray | None  # None for a result of the whole run
    chance: np.ndarray
    low: np.ndarray  # The 90% confidence band
    high: np.ndarray


@dataclass(frozen=True, eq=False)
class Outcome:
    """The results of a run, with its notes and the record needed to repeat it."""

    title: str
    replicates: np.ndarray
    arrays: dict[str, ResultArray]
    observed: dict[str, Observed]
    ledgers: list[Ledger]
    data_notes: list[str]
    run_notes: list[str]
    synthetic: list[str]
    assumed: dict[str, str]  # With the reason for each
    record: dict[str, Any]
    period: str
    origins: frozenset[Path]
    time_unit: str = ""  # The unit of time, for a model without a calendar
    spelling: Callable[[str], str] = str  # Normalises a name before it is looked up
    risks: Sequence[RiskCurve] = ()
    year_start: YearStart = field(default_factory=YearStart)
    called: Mapping[str, str] = field(default_factory=dict)  # Names for people
    survivors: Collection[str] = ()  # The flows out of the model that are no losses
    warnings: Sequence[str] = ()  # About the model. Whoever saves or draws the results adds them.


def native_backend(
    program: Program, width: int, effort: int = 2, abandoned: Event | None = None
) -> Backend:
    """Compiles a program to machine code. LLVM is slow to import, so it is imported here."""
    from flowgraph.compiler.llvm.jit import NativeBackend

    return NativeBackend(program, width, effort=effort, abandoned=abandoned)


class Runner:
    """Runs one model, caching each structure that it checks or compiles for use with new values."""

    def __init__(
        self, files: ModelFiles, make_backend: Callable[[Program, int], Backend] = native_backend
    ) -> None:
        self.files, self.make_backend = files, make_backend
        self._parsed: dict[Any, ParsedModel] = {}
        self._checked: dict[Any, CheckedModel] = {}
        self._compiled: dict[Any, Backend] = {}
        self.long_sheets = LongSheets()
        self.recent: RecentChecks | None = None  # Given to the runners of a model being edited
        self.passes_unoptimised: float = MOST_PASSES_UNOPTIMISED  # That lone runs may still make

    def __reduce__(self) -> tuple[Any, ...]:
        # Machine code belongs to one process; another compiles its own.
        return type(self), (self.files, self.make_backend)

    def fork(self) -> Runner:
        """A runner with copies of the models checked so far, which its user may alter."""
        other = copy.copy(self)
        other.long_sheets, other._parsed = self.long_sheets, dict(self._parsed)
        other._checked = {key: model.copy() for key, model in self._checked.items()}
        return other

    def checked(
        self,
        choose: Mapping[str, str],
        bound: frozenset[str] = frozenset(),
        save: tuple[str, ...] = (),
        varied: PerReplicateInputs = _NOTHING_VARIED,
    ) -> CheckedModel:
        """The checked model under the options in `choose`.

        `bound` names the values given from outside that change its structure (see `Overrides`), and
        `save` names extra outputs.
        """
        key = (tuple(sorted(choose.items())), bound, save, varied)
        if key not in self._checked:
            with collector_paused():
                parsed = self._parsed.get(key[0])
                check = self.recent.check_model if self.recent else check_model
                self._checked[key] = check(self.files, choose, bound, save, varied, parsed)
            self._parsed[key[0]] = self._checked[key].parsed
        return self._checked[key]

    def _assembled(self, choose: Mapping[str, str]) -> ParsedModel:
        key = tuple(sorted(choose.items()))
        if key not in self._parsed:
            problems = Problems()
            parsed = assemble(self.files, choose, problems)
            if problems.found:
                self.checked(choose)  # It raises these with the rest of the file's errors.
            self._parsed[key] = parsed
        return self._parsed[key]

    def prepare(
        self, options: RunOptions, varied: PerReplicateInputs = _NOTHING_VARIED
    ) -> tuple[CheckedModel, Overrides]:
        """The checked model for a run's options, and the values and data that they override."""
        overrides = Overrides.of(options, self._assembled(options.choose))
        return self.checked(
            options.choose, overrides.bound | varied.values, options.save, varied
        ), overrides

    def dry_run(self, options: RunOptions) -> Binding:
        """Reads the data and computes the constants, compiling only if that is quicker."""
        model, overrides = self.prepare(options)
        is_heavy = _work_on_constants(model) > _MOST_INTERPRETED
        make_backend = self.make_backend if is_heavy else ReferenceBackend
        backend = make_backend(lower(model, options.deterministic), 1)
        return bind(model, backend, options, overrides, self.long_sheets)

    def lanes(self, options: RunOptions, replicates: int) -> int:
        return lanes_for(self.prepare(options)[0], replicates)

    def experiment(
        self,
        options: RunOptions,
        varied: PerReplicateInputs = _NOTHING_VARIED,
        progress: Progress | None = None,
        lanes: int = LANES,
    ) -> Experiment:
        """Compiles the model, `lanes` replicates to a block, and binds its data."""
        model, overrides = self.prepare(options, varied)
        if varied != _NOTHING_VARIED:
            model.parsed.require_one_structure()
        for name, choice in () if options.deterministic else model.parsed.weighted_choices.items():
            return Mixture(
                name, choice, options.seed, partial(self._under, options, progress, lanes, name)
            )
        backend = self._backend(model, options, lanes, progress)
        binding = bind(model, backend, options, overrides, self.long_sheets)
        return Experiment(binding, overrides, options.thread_count, progress, options.cluster)

    def compile_ahead(self, options: RunOptions, progress: Progress | None = None) -> None:
        """Compiles what `run` would, unless the model draws its structure. It reads no data."""
        model, _ = self.prepare(options)
        if model.parsed.weighted_choices:
            return
        lanes = lanes_for(model, len(options.replicate_numbers(is_random(model))))
        self._backend(model, options, lanes, progress)

    def take_code(self, other: Runner) -> None:
        """Takes what another has compiled. It is used only for the very same checked models."""
        self._compiled |= other._compiled

    def _backend(
        self, model: CheckedModel, options: RunOptions, lanes: int, progress: Progress | None
    ) -> Backend:
        if lanes == 1:
            self.passes_unoptimised -= passes_of(model, options)
        is_brief = (
            lanes == 1 and self.passes_unoptimised > 0 and self.make_backend is native_backend
        )
        key = (model, options.deterministic, lanes, is_brief)
        if key not in self._compiled:
            with collector_paused():
                self._compiled[key] = self._compile(*key, progress)
        return self._compiled[key]

    def _compile(
        self,
        model: CheckedModel,
        is_deterministic: bool,
        lanes: int,
        is_brief: bool,
        progress: Progress | None,
    ) -> Backend:
        """If `progress` raises, or Ctrl-C comes, the compiling stops at its next stage."""
        make_backend, is_native = self.make_backend, self.make_backend is native_backend
        abandoned = Event()
        if is_native:
            make_backend = partial(native_backend, effort=0 if is_brief else 2, abandoned=abandoned)
        # An edit never finds its program in the cache, so it is spared making the key.
        program = (kept_program if is_native and not self.recent else lower)(
            model, is_deterministic
        )
        try:
            if progress:  # Lowering may have taken long enough for the work to be unwanted.
                progress(0)
            return interruptibly(partial(make_backend, program, lanes), progress)
        finally:
            abandoned.set()

    def _under(
        self, options: RunOptions, progress: Progress | None, lanes: int, choice: str, option: str
    ) -> Experiment:
        chosen = replace(options, choose={**options.choose, choice: option})
        return self.experiment(chosen, progress=progress, lanes=lanes)

    def heaviest(self, options: RunOptions) -> RunOptions:
        """The options with every weighted choice fixed at its heaviest option."""
        weighted = self.prepare(options)[0].parsed.weighted_choices
        return replace(
            options, choose={**options.choose, **{k: v.chosen for k, v in weighted.items()}}
        )

    def run(
        self,
        options: RunOptions,
        progress: Progress | None = None,
        lanes: int | None = None,
        destinations: Sequence[Path] = (),
    ) -> Outcome:
        """Runs the replicates that `options` asks for. Results too large for memory go to disk.

        It refuses at once if the results will not fit in one of the files in `destinations`.
        """
        model, _ = self.prepare(options)
        replicates = options.replicate_numbers(is_random(model))
        if lanes is None or len(replicates) == 1:
            lanes = lanes_for(model, len(replicates))
        experiment = self.experiment(options, progress=progress, lanes=lanes)
        sizes = experiment.result_sizes(replicates, progress) if destinations else []
        for path in destinations:
            check_size(path, sizes)
        trial = experiment.run(Design(replicates), progress, may_stream=True)
        binding, overrides = experiment.binding, experiment.overrides
        return Outcome(
            title=model.parsed.title,
            replicates=replicates,
            arrays=trial.arrays,
            observed=trial.observed,
            ledgers=trial.ledgers,
            data_notes=binding.sources.notes,
            run_notes=[
                *fault_notes(model),
                *weight_notes(model, options),
                *idle_options(binding, overrides),
                *trial.notes,
            ],
            synthetic=sorted(binding.sources.synthetic),
            assumed=assumed_in_run(model, overrides),
            record=run_record(binding, options, overrides, replicates, model)
            | {"files": self.files.fingerprints(model.parsed.files)}
            | {"repeat": paths_record(model.parsed.path, overrides.sources)},
            year_start=model.timing.year_start,
            period=binding.timeline.period,
            origins=origins(self.files, options),
            called=model.parsed.called,
            survivors=surviving_exits(model),
            time_unit="" if model.timing.step else str(model.timing.unit),
        )


def _work_on_constants(model: CheckedModel) -> int:
    """Roughly the number of operations needed to compute the model's constants."""
    terms = (term for name in place(model).constant for term in model.variables[name].terms())
    return sum(model.cells(tuple(node.dims)) for term in terms for node in term.walk())


def assumed_in_run(model: CheckedModel, overrides: Overrides) -> dict[str, str]:
    """The reason for each assumed value that the run's options leave in place."""
    given = {*overrides.values, *overrides.sources}
    return reasons_for((name for name in assumed_names(model) if name not in given), model)


def synthetic_note(names: Iterable[str], most: int = 30) -> str:
    return f"{SYNTHETIC} {listing(names, most=most)}"


def fault_notes(model: CheckedModel) -> list[str]:
    return [f"{KNOWN_FAULT}{text}" for text in model.parsed.faults]


def weight_notes(model: CheckedModel, options: RunOptions) -> list[str]:
    return [
        f"`{name}` takes only its heaviest option, `{choice.chosen}`"
        if options.deterministic
        else f"each replicate takes one option of `{name}`: "
        + ", ".join(f"{option} {weight:.0%}" for option, weight in choice.weights)
        for name, choice in model.parsed.weighted_choices.items()
    ]


def idle_options(binding: Binding, overrides: Overrides) -> list[str]:
    """A note for each `--set` or `--input` that has no effect, or perhaps not the one expected."""
    idle = [
        name
        for name in (*overrides.values, *overrides.sources, *overrides.changes)
        if name
        not in {*binding.placement.live, *binding.model.observations, *binding.sources.lenders}
    ]
    return [
        *(f"`{own_name(name)}` was given, but nothing in this run depends on it" for name in idle),
        *setting_notes(overrides, binding.model),
    ]


def run_record(
    binding: Binding,
    options: RunOptions,
    overrides: Overrides,
    replicates: np.ndarray,
    model: CheckedModel | None = None,
) -> dict[str, Any]:
    """The provenance saved with results: all that is needed to repeat the run.

    `model` is the one that was asked for, if `binding` is only of its heaviest structure.
    """
    timeline = binding.timeline
    return settings_record(model or binding.model, options, overrides, binding.sources) | {
        "from": timeline.describe(timeline.start),
        "to": timeline.last,
        "replicates": len(replicates)
        if np.array_equal(replicates, np.arange(1, len(replicates) + 1))
        else replicates.tolist(),
    }


def paths_record(model: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """The model and the `--input` files, as a command typed here would name them."""
    return {
        "model": model.stem if is_bundled(model) else Path(short_path(str(model))).as_posix(),
        "inputs": {
            own_name(name): short_path(os.fspath(own))
            if isinstance(own, str | os.PathLike)
            else None
            for name, own in given.items()
        },
    }


def settings_record(
    model: CheckedModel, options: RunOptions, overrides: Overrides, sources: Sources
) -> dict[str, Any]:
    """The part of a record that holds for any span of time and any replicates."""
    parsed = model.parsed
    return {
        "format": 1,
        "flowgraph": __version__,
        "model": {"file": parsed.path.name, "title": parsed.title, "sha256": parsed.digest},
        "inputs": dict(sorted(sources.used.items())),
        "from": options.start and str(options.start),
        "to": options.end and str(options.end),
        **({} if options.year is None else {"year": int(options.year)}),
        "replicates": options.replicates,
        "seed": int(options.seed),
        "random": is_random(model) and not options.deterministic,
        "deterministic": bool(options.deterministic),
        "set": {
            " at ".join([own_name(name), *labels]): value
            if isinstance(value, str)
            else float(value)
            for name, given in (*overrides.values.items(), *overrides.changes.items())
            for labels, value in given
        },
        "choose": {
            name: choice.chosen
            for name, choice in parsed.choices.items()
            if options.deterministic
            or not parsed.weighted_choices
            or any(is_short_for(asked, name) for asked in options.choose)
        },
        "fill_gaps": None if options.fill_gaps is None else float(options.fill_gaps),
        "save": list(options.save),
    }
