// Draws a chart: lines through time, one number with its spread, or a row for each label.

import { html, inWords, svg } from "./dom.js";
import { extent, figure, linear, logarithmic, logTicks, numberTicks, timeText, timeTicks, valueRange, wantsLogarithms } from "./scales.js";

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666", "#000000"];
const LETTER = 6.8; // Pixels
const LONGEST_LABEL = 24;

function colourOf(index, count) {
  if (count <= COLOURS.length) return COLOURS[index];
  const along = index / (count - 1);
  return `oklch(${0.35 + 0.45 * along} 0.14 ${290 - 195 * along})`;
}

/** `before` has the charts of the model with nothing changed, which are drawn dashed. */
export function drawCharts(container, charts, before = [], tall = 140) {
  const cards = charts.map((chart) => {
    const isSeries = chart.lines[0]?.times.length > 1;
    const draw = isSeries ? drawSeries : chart.lines.length > 1 ? drawRows : drawNumber;
    const when = !isSeries && chart.axis ? timeText(chart.lines[0].times[0], chart.axis) : "";
    const about = [draw !== drawNumber && chart.unit, when, chart.remark].filter(Boolean).join(" · ");
    const caption = html("figcaption", {}, html("a", { href: `#is-${encodeURIComponent(chart.name)}` }, chart.called || inWords(chart.name)), html("span", {}, about));
    const card = html("figure", { class: `chart ${draw === drawNumber ? "single" : "broad"}`, "data-name": chart.name }, caption);
    return { chart, card, draw };
  });
  // The old height is held while the cards are empty, or the page would scroll.
  container.style.minHeight = `${container.offsetHeight}px`;
  container.replaceChildren(...cards.map(({ card }) => card));
  const widths = cards.map(({ card }) => card.firstChild.clientWidth);
  cards.forEach(({ chart, card, draw }, index) => {
    const earlier = before.find((other) => other.name === chart.name)?.lines ?? [];
    card.append(...draw(chart, earlier, Math.max(widths[index], 120), tall).filter(Boolean));
  });
  container.style.minHeight = "";
}

const picture = (chart, width, height, ...children) =>
  svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": inWords(chart.name) }, ...children);
const rule = (x1, y1, x2, y2, kind, stroke) => svg("line", { x1, y1, x2, y2, class: kind, stroke });
const text = (x, y, anchor, words) => svg("text", { x, y, "text-anchor": anchor }, words);
const seen = (line) => line.observed ?? [];
const valuesOf = (line) => [line.middle, line.low ?? [], line.high ?? [], seen(line).map(([, value]) => value)].flat();
const spread = (line, step) => (line.low ? `${figure(line.low[step])} to ${figure(line.high[step])}` : "");

function bottomAxis(ticks, x, y, width) {
  const inward = (at, words) => Math.max((words.length * LETTER) / 2, Math.min(at, width - (words.length * LETTER) / 2));
  return ticks.map(([value, words]) => [rule(x(value), y, x(value), y + 4, "axis"), text(inward(x(value), words), y + 15, "middle", words)]);
}

/** The runs of steps that have a value. */
function stretches(values) {
  const found = [[]];
  values.forEach((value, step) => (value === null ? found.push([]) : found.at(-1).push(step)));
  return found.filter((steps) => steps.length);
}

function drawSeries(chart, earlier, width, bottom) {
  const { lines, axis } = chart;
  const ghosts = lines.length <= COLOURS.length ? earlier : [];
  const height = bottom + (axis === "date" ? 20 : 34);
  const values = [...lines.flatMap(valuesOf), ...ghosts.flatMap((line) => line.middle)];
  const isLog = wantsLogarithms(lines.flatMap((line) => line.middle), values);
  const range = isLog ? extent(values) : valueRange(values);
  const ticks = (isLog ? logTicks : numberTicks)(range, bottom / 28);
  const [left, right] = [8 + LETTER * Math.max(...ticks.map(([, words]) => words.length)), width - 6];
  const span = extent(lines[0].times);
  const [x, y] = [linear(span, left, right), (isLog ? logarithmic : linear)(range, bottom, 6)];
  const points = (line, part, steps) => steps.map((step) => `${x(line.times[step]).toFixed(1)},${y(line[part][step]).toFixed(1)}`).join("L");
  const trace = (line) => stretches(line.middle).map((steps) => `M${points(line, "middle", steps)}h0`).join("");
  const band = (line) => stretches(line.middle).map((steps) => `M${points(line, "low", steps)}L${points(line, "high", steps.reverse())}Z`).join("");
  const colour = (index) => colourOf(index, lines.length);
  const marker = svg("circle", { r: 0, class: "marker" });
  const drawing = picture(
    chart, width, height,
    ticks.map(([value, words]) => [rule(left, y(value), right, y(value), "gridline"), text(left - 5, y(value) + 4, "end", words)]),
    rule(left, bottom, right, bottom, "axis"),
    bottomAxis(timeTicks(span, Math.max(2, (right - left) / (axis === "date" ? 66 : 48)), axis), x, bottom, width),
    isLog && text(right, 10, "end", "log scale"),
    axis !== "date" && text((left + right) / 2, height - 3, "middle", axis),
    lines.map((line, index) => line.low && svg("path", { d: band(line), class: "band", fill: colour(index) })),
    ghosts.map((line, index) => svg("path", { d: trace(line), class: "before", stroke: lines.length > 1 ? colour(index) : "#59626c" })),
    lines.map((line, index) => svg("path", { d: trace(line), class: "median", stroke: colour(index) })),
    lines.map((line, index) => seen(line).map(([time, value]) => svg("circle", { cx: x(time), cy: y(value), r: 2.6, class: "observed", stroke: lines.length > 1 ? colour(index) : "#1c2127" }))),
    marker,
  );
  const readout = html("output", { hidden: "" });
  drawing.addEventListener("pointermove", (event) => {
    const { line, step } = nearest(lines, x, y, event.offsetX, event.offsetY);
    if (!line) return;
    for (const [name, value] of [["cx", x(line.times[step])], ["cy", y(line.middle[step])], ["r", 3.5]]) marker.setAttribute(name, value);
    const where = [line.label, timeText(line.times[step], axis)].filter(Boolean).join(", ");
    readout.replaceChildren(`${where}: `, html("b", {}, figure(line.middle[step])), line.low ? ` (${spread(line, step)})` : "");
    readout.hidden = false;
  });
  drawing.addEventListener("pointerleave", () => {
    readout.hidden = true;
    marker.setAttribute("r", 0);
  });
  return [drawing, readout, lines[0].label && legend(lines, colour)];
}

/** Mostly by time, so that the pointer need not follow a steep line. */
function nearest(lines, x, y, atX, atY) {
  let best = { distance: Infinity };
  for (const line of lines) {
    line.middle.forEach((value, step) => {
      const distance = Math.abs(x(line.times[step]) - atX) + Math.abs(y(value) - atY) / 8;
      if (value !== null && distance < best.distance) best = { distance, line, step };
    });
  }
  return best;
}

function legend(lines, colour) {
  const entry = (line, index) =>
    html("span", {}, svg("svg", { viewBox: "0 0 12 8" }, rule(0, 4, 12, 4, "median", colour(index))), line.label);
  return html("p", { class: "legend" }, lines.map(entry));
}

function drawNumber(chart, [earlier], width) {
  const [line] = chart.lines;
  if (!line) return [html("p", { class: "remark" }, "No value in this run")];
  const [value, was, observed] = [line.middle[0], earlier?.middle[0], seen(line)[0]?.[1]];
  const remarks = [
    line.low && `90%: ${spread(line, 0)}`,
    earlier && figure(was) !== figure(value) && `was ${figure(was)}`,
    observed !== undefined && `observed ${figure(observed)}`,
  ];
  return [
    html("p", { class: "value" }, html("b", {}, figure(value)), " ", chart.unit, line.label && ` (${line.label})`),
    chart.histogram && histogram(chart, value, was, width),
    ...remarks.map((remark) => remark && html("p", { class: "remark" }, remark)),
  ];
}

function histogram(chart, median, was, width) {
  const { counts, edges } = chart.histogram;
  const range = extent([...edges, was]);
  const [x, y] = [linear(range, 1, width - 1), linear([0, Math.max(...counts)], 38, 2)];
  const bar = (count, index) =>
    svg("rect", { x: x(edges[index]), y: y(count), width: 0.9 * (x(edges[index + 1]) - x(edges[index])), height: 38 - y(count), class: "bar" });
  return picture(
    chart, width, 56,
    counts.map(bar),
    rule(0, 38, width, 38, "axis"),
    bottomAxis(numberTicks(range, Math.max(3, width / 48)), x, 38, width),
    Number.isFinite(was) && rule(x(was), 0, x(was), 38, "before", "#59626c"),
    rule(x(median), 1, x(median), 37, "median", COLOURS[0]),
  );
}

function drawRows(chart, earlier, width) {
  const { lines } = chart;
  const short = (label) => (label.length > LONGEST_LABEL ? `${label.slice(0, LONGEST_LABEL - 1)}…` : label);
  const left = 12 + LETTER * Math.max(...lines.map((line) => short(line.label).length));
  const [right, bottom] = [width - 64, 19 * lines.length + 2];
  const range = valueRange([...lines.flatMap(valuesOf), ...earlier.map((line) => line.middle[0])]);
  const x = linear(range, left, right);
  const row = (line, index) => {
    const [y, value, was] = [19 * index + 10, line.middle[0], earlier[index]?.middle[0]];
    return svg(
      "g", {},
      svg("title", {}, [line.label, spread(line, 0)].filter(Boolean).join(": ")),
      text(left - 8, y + 4, "end", short(line.label)),
      rule(left, y, right, y, "gridline"),
      Number.isFinite(was) && rule(x(was), y - 7, x(was), y + 7, "before", "#59626c"),
      value !== null && line.low && rule(x(line.low[0]), y, x(line.high[0]), y, "interval"),
      value !== null && svg("circle", { cx: x(value), cy: y, r: 3.5, fill: COLOURS[0] }),
      seen(line).map(([, observed]) => svg("circle", { cx: x(observed), cy: y, r: 2.6, class: "observed", stroke: "#1c2127" })),
      text(width, y + 4, "end", figure(value)),
    );
  };
  const axis = bottomAxis(numberTicks(range, Math.max(2, (right - left) / 50)), x, bottom, width);
  return [picture(chart, width, bottom + 19, lines.map(row), rule(left, bottom, right, bottom, "axis"), axis)];
}
