"""Puts a model together: the file it extends, the modules it uses and the options it chooses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from flowgraph.data.timeline import YearStart
from flowgraph.diagnostics import Place, Problems, fail, listing, short_path, suggest
from flowgraph.language import statements as st
from flowgraph.language.assembly import modules, variants
from flowgraph.language.assembly.choices import Chooser
from flowgraph.language.assembly.dimensions import labels_of
from flowgraph.language.assembly.files import ModelFiles, find_model
from flowgraph.language.assembly.flow_order import in_given_order, joined, place_flows
from flowgraph.language.assembly.param_tables import (
    columns_as_params,
    from_wide_table,
    with_columns,
    without_spare_columns,
)
from flowgraph.language.expressions import Word
from flowgraph.language.parsed_model import ParsedModel
from flowgraph.language.parsing.clauses import require_plain_name
from flowgraph.language.parsing.recovery import Damage, first_causes, without_echoes
from flowgraph.language.statements import MOST_STATEMENTS, too_many_statements

DEEPEST_FILE = 20


@dataclass
class _Part:
    """The statements gathered from one file and from the files it extends or uses."""

    prefix: str
    is_variant: bool = False
    title: st.Title | None = None
    time: st.Time | None = None
    year: st.Year | None = None
    restart: st.Restart | None = None
    dashboard: st.Dashboard | None = None
    whole: list[st.Whole] = field(default_factory=list)
    orders: list[st.Order | st.Together] = field(default_factory=list)
    gives: list[Word] = field(default_factory=list)
    definitions: list[st.Definition] = field(default_factory=list)
    # Where the current file made each statement that it may make only once.
    stated_at: dict[object, Place] = field(default_factory=dict)


def assemble(files: ModelFiles, choose: Mapping[str, str], problems: Problems) -> ParsedModel:
    """Assembles the model under the given choices, in repeated passes until the choices settle.
    Errors that leave the model usable are added to `problems`; others are raised."""
    tried: list[dict[str, str]] = [{}]
    with problems.gathering():
        while True:
            chooser = Chooser(choose, tried[-1])
            assembler = _Assembler(files, chooser)
            part = assembler.read()
            picks = chooser.picks(assembler.problems)
            if not (unsettled := chooser.unsettled(picks)):
                return assembler.model(part, problems)
            if picks in tried:
                message = f"The options of {listing(unsettled)} keep choosing one another."
                hint = "Take the `choose` statements out of the options."
                fail("bad-choice", message, chooser.made[unsettled[0]].place, hint)
            tried.append(picks)
    problems.raise_any()
    raise AssertionError("unreachable")


class _Assembler:
    """One pass through a model's files, with one option fixed for each choice."""

    def __init__(self, files: ModelFiles, chooser: Chooser) -> None:
        self.files = files
        self.chooser = chooser
        self.problems = Problems()
        self.dimensions: dict[str, tuple[str, ...]] = {}
        self.copies: dict[str, str] = {}
        self.gives: dict[str, frozenset[str]] = {}
        self.modules: dict[str, str] = {}
        self.paths: list[Path] = []
        self.open_files: list[Path] = []
        # Names and the prefixes of modules, each with a choice and its first option to define it.
        self.in_options: dict[str, tuple[str, str]] = {}
        self.count = 0
        # True if an error hid definitions, so that any unknown name may be one of them.
        self.has_lost_names = False

    def read(self) -> _Part:
        with self.problems.gathering():
            return self._file(self.files.path, "", None)
        self.problems.raise_any()
        raise AssertionError("unreachable")

    def model(self, part: _Part, problems: Problems) -> ParsedModel:
        path, texts = self.files.path, self.files.texts
        kept = without_spare_columns(part.definitions, self.dimensions)
        definitions = self._by_name(place_flows(kept, self.problems))
        causes = Damage(first_causes(self.problems.found), texts)
        damage = Damage(self.problems.found, texts)
        problems.found += without_echoes(self.problems.found, causes.names)
        if part.title and part.title.is_module:
            message = "This file is a module, so it cannot run alone."
            fail("bad-module", message, part.title.place, f'Write `use "{path.stem}"` in a model.')
        if part.time is None or self.has_lost_names or causes.has_lost_table:
            problems.raise_any()
        if part.time is None:
            hint = "Add `time 2020-01-01 to 2020-12-31 step day` or `time 0 to 100 step 1`."
            fail("bad-time", "The model does not say when it runs.", Place(str(path), 1), hint)
        self._refuse_ports(part)
        return ParsedModel(
            path=path,
            title=part.title.text if part.title else path.stem,
            time=part.time,
            year_start=part.year.start if part.year else YearStart(),
            restart=part.restart,
            dashboard=tuple(word.text for word in part.dashboard.names) if part.dashboard else (),
            whole=tuple(word for item in part.whole for word in item.names),
            faults=tuple(item.text for item in definitions.values() if isinstance(item, st.Fault)),
            dimensions=self.dimensions,
            copies=self.copies,
            definitions={
                name: item
                for name, item in definitions.items()
                if not (isinstance(item, st.Fault) or causes.cuts_short(item.place))
            },
            gives=self.gives,
            modules=self.modules,
            choices=self.chooser.made,
            files=tuple(self.paths),
            digest=self.files.digest(self.paths),
            unreadable=damage.names,
            originals=self.files.original_names(),
        )

    def _refuse_ports(self, part: _Part) -> None:
        ports = [item.place for item in part.definitions if isinstance(item, st.Needs)]
        for place in [*ports, *(word.place for word in part.gives)]:
            hint = 'A module begins with `module "Title"`.'
            fail("bad-module", "Only a module has `needs` and `gives`.", place, hint)

    def _by_name(self, definitions: Iterable[st.Definition]) -> dict[str, st.Definition]:
        named: dict[str, st.Definition] = {}
        for definition in definitions:
            name = definition.name
            if name in named or name in self.dimensions:
                first = f"at {named[name].place}" if name in named else "as a dimension"
                hint = "Give one of them another name."
                if name in named and definition.sees_inside:
                    hint = "To change it, begin this statement with `replace`."
                elif isinstance(definition, st.Output) and definition.expression:
                    hint = f"Give the output a name of its own, or write `output {definition.own_name}` alone."
                message = f"{definition.spoken} is already defined {first}."
                self.problems.add("defined-twice", message, definition.place, hint)
            else:
                named[name] = definition
        return named

    def _file(self, path: Path, prefix: str, used_at: Place | None) -> _Part:
        """Reads a file, on top of the one it extends. `prefix` goes before each name it defines."""
        statements = self.files.statements(path, self.problems, used_at)
        if path not in self.paths:
            self.paths.append(path)
        bases = [item for item in statements if isinstance(item, st.Extends)]
        if len(bases) > 1:
            hint = "Let the first extend the second, or share parts as modules."
            fail("bad-variant", "A file can extend only one other.", bases[1].place, hint)
        self.open_files.append(path)
        try:
            part = _Part(prefix)
            if bases:
                part = self._file(self._find(bases[0].file), prefix, used_at)
                part.is_variant, part.stated_at = True, {}
            elif Damage(self.problems.found, {path: self.files.texts[path]}).has_lost_base:
                self.has_lost_names = True
                return part
            self._apply([item for item in statements if item not in bases], part, ())
            if part.dashboard and part.dashboard.place.file == str(path):
                self._check_dashboard(part, part.dashboard)
            if self.gives:
                part.definitions = modules.from_neighbours(
                    part.definitions, prefix, self.gives, self.dimensions, self.problems
                )
            while part.orders:
                with self.problems.gathering():
                    if isinstance(order := part.orders.pop(0), st.Order):
                        part.definitions = in_given_order(part.definitions, order, prefix)
                    else:
                        part.definitions = joined(part.definitions, order, prefix)
            return part
        finally:
            self.open_files.pop()

    def _check_dashboard(self, part: _Part, dashboard: st.Dashboard) -> None:
        """Reports each name that is no control or result, under this option or another."""
        kinds = st.Param | st.Draw | st.Input | st.Table | st.Observe | st.Output
        shown = [item for item in part.definitions if isinstance(item, kinds)]
        known = {item.own_name for item in shown} | {*self.chooser.made, *self.in_options}
        for word in dashboard.names:
            if not {word.text, word.text.rpartition(".")[0] + "."} & known:
                inside = [name for name in known if name.endswith(f".{word.text}")]
                otherwise = "To show another value as a result, make it an `output`."
                message = f"`{word.text}` is not a param, an input, a choice or an output."
                hint = suggest([*inside, word.text][0], sorted(known), otherwise)
                self.problems.add("unknown-name", message, word.place, hint)

    def _find(self, file: Word) -> Path:
        path = find_model(file.text, Path(file.place.file).parent, file.place)
        if path in self.open_files:
            circle = [*self.open_files[self.open_files.index(path) :], path]
            names = " -> ".join(short_path(str(item)) for item in circle)
            message = f"These files draw on each other in a circle: {names}."
            hint = "Move what they share to a module that uses neither."
            fail("bad-module", message, file.place, hint)
        if len(self.open_files) >= DEEPEST_FILE:
            fail("too-large", f"Files are nested more than {DEEPEST_FILE} deep.", file.place)
        return path

    def _apply(
        self, statements: Sequence[st.Statement], part: _Part, within: tuple[str, ...]
    ) -> None:
        """Applies statements to `part`. `within` names the choices that enclose them."""
        uses_left = Counter(item.file.text for item in statements if isinstance(item, st.Use))
        for statement in statements:
            if self.count > MOST_STATEMENTS:
                return
            before = self.count = self.count + 1
            with self.problems.gathering():
                self._apply_one(statement, part, within)
            if self.count > MOST_STATEMENTS and self.count > before:
                return  # A module or a choice has reported it.
            foreseen = 0
            if isinstance(statement, st.Use):  # Its further uses will be as long as this one.
                uses_left[statement.file.text] -= 1
                foreseen = uses_left[statement.file.text] * (self.count - before)
            if self.count + foreseen > MOST_STATEMENTS:
                self.count, self.has_lost_names = self.count + foreseen, True
                with self.problems.gathering():
                    too_many_statements(statement.place)

    def _apply_one(self, statement: st.Statement, part: _Part, within: tuple[str, ...]) -> None:
        if isinstance(statement, st.Title | st.Time | st.Year | st.Dashboard):
            what = f"has its {type(statement).__name__.lower()}"
            _require_once(type(statement), what, statement.place, part)
        match statement:
            case st.Title():
                part.title = statement
            case st.Time():
                part.time = statement
            case st.Year():
                part.year = statement
            case st.Restart():
                part.restart = statement
            case st.Dashboard():
                part.dashboard = statement
            case st.Read():
                part.definitions = variants.with_data(part.definitions, statement, part.prefix)
            case st.Whole():
                part.whole.append(statement)
            case st.Order() | st.Together():
                part.orders.append(statement)
            case st.Gives():
                part.gives += statement.names
            case st.Choose():
                self.chooser.note(statement, part.prefix, (len(self.open_files), -len(within)))
            case st.Extends():
                fail("bad-variant", "`extends` cannot stand inside a choice.", statement.place)
            case st.Remove() | st.Replace() if not (part.is_variant or within):
                hint = 'A variant begins with `extends "model"`.'
                fail("bad-variant", "Only a variant can replace or remove.", statement.place, hint)
            case st.Remove():
                for word in statement.names:
                    with self.problems.gathering():
                        self._remove(word, part)
            case st.Replace():
                self._replace(statement.definition, part, within)
            case st.Definition():
                self._define(statement, part, within)

    def _remove(self, word: Word, part: _Part) -> None:
        name = part.prefix + word.text
        if word.text in self.dimensions:
            fail("bad-variant", "A dimension cannot be removed.", word.place)
        if not self._forget(name, part):
            variants.require(name, part.definitions, word.place, self._option_needed(name))
        part.definitions = variants.remove(part.definitions, name)

    def _replace(self, definition: st.Definition, part: _Part, within: tuple[str, ...]) -> None:
        variants.require_replaceable(definition)
        name, keeps_old = self._qualified(definition, part), variants.uses_base(definition)
        if not (keeps_old or within):
            _require_once(name, f"replaces `{definition.name}`", definition.place, part)
        if keeps_old or not self._forget(name, part):
            variants.require(name, part.definitions, definition.place, self._option_needed(name))
        new = replace(part, definitions=[], is_variant=True)
        self._define(definition, new, within)
        part.definitions = variants.substitute(part.definitions, name, new.definitions)

    def _option_needed(self, name: str) -> tuple[str, str, str] | None:
        """A choice, an option of it that defines `name`, and the option taken instead."""
        for defined, (choice, option) in self.in_options.items():
            is_it = defined == name or (defined.endswith(".") and f"{name}.".startswith(defined))
            if is_it and (made := self.chooser.made.get(choice)) and made.chosen != option:
                return choice, option, made.chosen
        return None

    def _forget(self, name: str, part: _Part) -> bool:
        """Drops the record of a choice or module and of those nested in it, so that they cannot be
        chosen or drawn. Returns whether `name` was a choice or module."""
        was_known = name in self.chooser.made or name in self.modules
        for item in part.definitions:
            nested = item.choices[item.choices.index(name) :] if name in item.choices else ()
            for choice in nested:
                self.chooser.forget(choice, len(self.open_files))
        self.chooser.forget(name, len(self.open_files))
        for gone in [key for key in self.modules if f"{key}.".startswith(f"{name}.")]:
            del self.modules[gone], self.gives[gone]
        return was_known

    def _qualified(self, definition: st.Definition, part: _Part) -> str:
        """The unique key of a definition. One that has no name of its own gets a key such as
        `fallback(x)`."""
        name = part.prefix + definition.name
        match definition:
            case st.Fallback():
                return f"fallback({name})"
            case st.Observe():
                return f"observe({name})"
            case st.Check():
                return f"{part.prefix}check({self.count})"
            case st.Output(expression=None):
                return f"output({name})"
        return name

    def _define(self, definition: st.Definition, part: _Part, within: tuple[str, ...]) -> None:
        refers_to_other = isinstance(definition, st.Fallback | st.Observe) or (
            isinstance(definition, st.Output) and definition.expression is None
        )
        may_have_dot = part.is_variant or refers_to_other
        require_plain_name(Word(definition.name, definition.place), may_have_dot)
        name = self._qualified(definition, part)
        placed = replace(
            definition, name=name, scope=part.prefix, sees_inside=part.is_variant, choices=within
        )
        if isinstance(placed, st.Choice | st.Use):
            is_choice = name in self.chooser.made and not variants.uses_base(placed)
            if is_choice or name in self.modules:
                message = (
                    f"There is already a {'choice' if is_choice else 'module'} named `{name}`."
                )
                hint = "Give this one another name"
                if isinstance(placed, st.Use):
                    hint += " after `as`"
                hint += ", or begin it with `replace`." if part.is_variant else "."
                fail("defined-twice", message, placed.place, hint)
        match placed:
            case st.Choice():
                self.in_options |= {
                    part.prefix + item.name + "." * isinstance(item, st.Use): (name, option.text)
                    for option, statements in reversed(placed.options)
                    for item in st.within_options(statements)
                    if isinstance(item, st.Definition)
                }
                self._apply(self.chooser.option_of(placed), part, (*within, name))
            case st.Use():
                part.definitions += self._use(placed)
            case st.Dimension() | st.Params():
                had_lost = self.has_lost_names
                self.has_lost_names |= placed.data.is_given
                part.definitions += self._table_params(replace(placed, name=definition.name))
                self.has_lost_names = had_lost
            case st.WideParam():
                had_lost, self.has_lost_names = self.has_lost_names, True
                part.definitions.append(from_wide_table(placed, self.dimensions, self.files))
                self.has_lost_names = had_lost
            case st.Sample():
                part.definitions.append(with_columns(placed, self.files))
            case st.Draw():
                part.definitions.append(replace(placed, key=name))
            case _:
                part.definitions.append(placed)

    def _table_params(self, table: st.Dimension | st.Params) -> list[st.Param]:
        if isinstance(table, st.Params):
            return columns_as_params(table, self.dimensions, self.files)
        name = table.name  # Dimensions have no module prefix, so that modules can share them.
        labels = labels_of(table, self.dimensions, self.files)
        if self.dimensions.setdefault(name, labels) != labels:
            message = f"The dimension `{name}` is already defined, with other labels."
            hint = f"Its labels are {listing(self.dimensions[name])}."
            fail("defined-twice", message, table.place, hint)
        if table.like:
            self.copies[name] = self.copies.get(table.like.text, table.like.text)
        if not table.data.is_given:
            return []
        table = replace(table, by=(Word(name, table.place),))
        return columns_as_params(table, self.dimensions, self.files)

    def _use(self, use: st.Use) -> list[st.Definition]:
        """Reads a module and returns its definitions, with its ports connected."""
        module = self._file(self._find(use.file), f"{use.name}.", use.file.place)
        if not (module.title and module.title.is_module):
            hint = 'A module begins with `module "Title"`. To change a model, write `extends`.'
            fail("bad-module", f"`{use.file.text}` is not a module.", use.file.place, hint)
        resampling = [
            item for item in module.definitions if isinstance(item, st.Resample | st.Sample)
        ]
        for statement in filter(
            None,
            (
                module.time,
                module.year,
                module.restart,
                module.dashboard,
                *module.whole,
                *resampling,
            ),
        ):
            message = "This is for the model that uses the module to say."
            self.problems.add("bad-module", message, statement.place, "Take this statement out.")
        self.modules[use.name] = module.title.text
        self.gives[use.name] = frozenset(word.text for word in module.gives)
        modules.check_gives(use, module.gives, module.definitions, self.problems)
        return modules.connected(use, module.definitions, self.problems)


def _require_once(key: object, what: str, place: Place, part: _Part) -> None:
    """Fails if the current file has already made the statement that `key` identifies."""
    if (first := part.stated_at.setdefault(key, place)) != place:
        message = f"The file already {what}, on line {first.line}."
        fail("defined-twice", message, place, "Keep one of them.")
