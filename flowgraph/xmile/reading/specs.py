"""The parts of an XMILE file that hold plain numbers: its time, dimensions and curves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from flowgraph.data.tables.cell_values import as_number
from flowgraph.diagnostics import fail
from flowgraph.language.original_names import key
from flowgraph.model.timing import MOST_STEPS
from flowgraph.xmile.code import digits
from flowgraph.xmile.names import one_line, quotable, shown
from flowgraph.xmile.reading.document import Element, unsupported

MOST_LABELS = 100_000
_METHODS = {"euler": "euler", "rk4": "rk4", "rk2": "rk4", "rk45": "adaptive"}


def number_in(text: str, what: str, element: Element) -> float:
    value = as_number(text.strip())
    if value is None:
        fail("bad-xmile", f"{what} must be a number, not `{one_line(text)[:40]}`.", element.place)
    return value


def name_of(element: Element) -> str:
    if not key(name := shown(element.attributes.get("name", ""))):
        fail("bad-xmile", f"This `<{element.tag}>` has no name.", element.place)
    return name


@dataclass(frozen=True)
class Specs:
    """The time span, step and integration method from `<sim_specs>`."""

    start: float
    stop: float
    step: float
    step_text: str
    method: str

    @property
    def steps(self) -> int:
        return math.floor((self.stop - self.start) / self.step + 1e-6)

    @property
    def last_time(self) -> float:
        """The stop time, or the last whole step before it."""
        last = self.start + self.steps * self.step
        return self.stop if abs(last - self.stop) < 1e-10 * self.step else last


def read_specs(element: Element, notes: list[str]) -> Specs:
    """Reads `<sim_specs>`, and adds to `notes` wherever the run will differ from it."""
    values = {"dt": 1.0}
    for tag in ("start", "stop", "dt"):
        if child := element.first(tag):
            values[tag] = number_in(child.text, f"`<{tag}>`", child)
        elif tag not in values:
            fail("bad-xmile", f"`<sim_specs>` has no `<{tag}>`.", element.place)
    start, stop, step = values["start"], values["stop"], values["dt"]
    step_text, given = digits(step), element.first("dt")
    if step > 0 and given and given.is_true("reciprocal"):
        step, step_text = 1 / step, f"1/{step_text}"
    if step <= 0 or stop - start < step * (1 - 1e-6):
        fail("bad-time", "The run must last at least one DT, which is above 0.", element.place)
    if not (stop - start) / step <= MOST_STEPS:
        fail("too-large", f"The run has over {MOST_STEPS:,} steps.", element.place)
    if (part := key(element.attributes.get("run_by", "all"))) != "all":
        unsupported(f"The file runs only some of the model, by `{one_line(part)}`", element)
    wanted = [key(word) for word in (element.attributes.get("method") or "euler").split(",")]
    known = [word for word in wanted if word in _METHODS]
    if not known:
        hint = "Choose Euler, RK4 or RK45."
        unsupported(f"The integration method is `{one_line(wanted[0])}`", element, hint)
    if known[0] == "rk2":
        notes.append("RK4 is used in place of RK2, as XMILE provides")
    specs = Specs(start, stop, step, step_text, _METHODS[known[0]])
    if stop - specs.last_time > 1e-6 * step:
        notes.append(f"the run ends at {specs.last_time:.10g}, the last whole DT before its stop")
    return specs


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    labels: tuple[str, ...]
    element: Element

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def positions(self) -> dict[str, int]:
        """The 0-based position of each label, by the label's `key`."""
        return {key(label): index for index, label in enumerate(self.labels)}

    def position_of(self, label: str) -> int | None:
        return self.positions.get(key(quotable(label)))

    @cached_property
    def is_numbered(self) -> bool:
        return all(label == str(number) for number, label in enumerate(self.labels, 1))


def read_dimension(element: Element) -> Dimension:
    name = name_of(element)
    labels = [quotable(name_of(child)) for child in element.all("elem")]
    size = len(labels) or number_in(
        element.attributes.get("size", ""), f"The size of `{name}`", element
    )
    if size > MOST_LABELS:
        fail("too-large", f"`{name}` has over {MOST_LABELS:,} elements.", element.place)
    if size < 1 or size != int(size):
        fail("bad-xmile", f"The size of `{name}` must be a whole number above 0.", element.place)
    dimension = Dimension(name, tuple(labels or map(str, range(1, int(size) + 1))), element)
    if len(dimension.positions) < size:
        fail("bad-xmile", f"`{name}` has two elements of one name.", element.place)
    return dimension


@dataclass(frozen=True)
class Curve:
    """A graphical function's points, and its type: continuous, extrapolate or discrete."""

    points: list[tuple[float, float]]
    kind: str


def read_curve(element: Element, owner: str) -> Curve:
    subject = f"The graphical function of `{owner}`"
    default_kind = "discrete" if element.is_true("discrete") else ""
    kind = key(element.attributes.get("type", default_kind))
    if kind not in ("", "continuous", "extrapolate", "discrete"):
        unsupported(f"{subject} is of the type `{one_line(kind)}`", element)
    xs, ys = (_points(element.first(tag), owner) for tag in ("xpts", "ypts"))
    scale = element.first("xscale")
    if scale and not xs:
        low, high = (
            number_in(scale.attributes.get(end, ""), f"The `{end}` of an `<xscale>`", scale)
            for end in ("min", "max")
        )
        xs = [low + (high - low) * index / max(1, len(ys) - 1) for index in range(len(ys))]
    if len(xs) != len(ys) or not ys:
        fail(
            "bad-xmile", f"{subject} has {len(xs)} x values and {len(ys)} y values.", element.place
        )
    if not all(left < right < math.inf for left, right in pairwise(xs)):
        fail("bad-xmile", f"{subject} has x values that do not rise.", element.place)
    points = list(zip(xs, ys, strict=True))
    if len(points) == 1:
        points = [(0, ys[0]), (1, ys[0])]
    return Curve(points, kind or "continuous")


def _points(element: Element | None, owner: str) -> list[float]:
    if element is None or not element.text.strip():
        return []
    separator = element.attributes.get("sep", ",").strip() or None
    texts = element.text.strip().removesuffix(separator or "").split(separator)
    return [number_in(text, f"A point of `{owner}`", element) for text in texts]
