// Axes, and numbers and dates as they are read.

const DAY = 86400000;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** Four significant digits, or all the digits of a whole number, as `flowgraph run` prints. */
export function figure(value) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  if (size >= 1e12 || (size > 0 && size < 1e-4)) return value.toExponential(3);
  if (size >= 999.95) return Math.round(value).toLocaleString("en-US");
  return String(Number(value.toPrecision(4)));
}

export function timeText(time, axis) {
  if (axis === "date") return new Date(time * DAY).toISOString().slice(0, 10);
  return `${axis.replace(/ \(.*/, "")} ${Number(time.toPrecision(10))}`;
}

export const linear = ([from, to], start, end) => (value) =>
  start + ((value - from) / (to - from)) * (end - start);

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [0, 1];
}

/** The extent, widened to zero where that is near, and never of no width. */
export function valueRange(values) {
  let [low, high] = extent(values);
  if (high - low <= 1e-9 * Math.abs(high)) return [Math.min(0, 2 * low), Math.max(0, 2 * high) || +!low];
  if (low > 0 && low < high / 2) low = 0;
  const margin = (high - low) * 0.04;
  return [low && low - margin, high + margin];
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((times) => times * power).find((step) => step >= least);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

/** Up to `most` pairs of a value and its text. */
export function numberTicks([low, high], most) {
  const size = Math.max(-low, high);
  const notation = size >= 1e15 || size < 1e-4 ? "scientific" : size >= 1e5 ? "compact" : "standard";
  const { format } = new Intl.NumberFormat("en-US", { notation, maximumSignificantDigits: 10 });
  return multiples(low, high, roundStep((high - low) / most)).map((value) => [value, format(value + 0)]);
}

export function timeTicks([low, high], most, axis) {
  const least = (high - low) / most;
  if (axis !== "date") {
    const step = roundStep(axis.endsWith("year") ? Math.max(1, least) : least);
    return multiples(low, high, step).map((value) => [value, String(value)]);
  }
  if (least <= 14) {
    return multiples(low, high, [1, 2, 7, 14].find((days) => days >= least)).map((day) => {
      const date = new Date(day * DAY);
      return [day, `${MONTHS[date.getUTCMonth()]} ${date.getUTCDate()}`];
    });
  }
  const step = [1, 2, 3, 6].find((months) => months * 30.5 >= least) ?? 12 * roundStep(Math.max(1, least / 365));
  const [first, last] = [low, high].map((day) => new Date(day * DAY)).map((date) => 12 * date.getUTCFullYear() + date.getUTCMonth());
  return multiples(first, last, step)
    .map((count) => {
      const [year, month] = [Math.floor(count / 12), count % 12];
      return [new Date(0).setUTCFullYear(year, month, 1) / DAY, step < 12 ? `${MONTHS[month]} ${year}` : String(year)];
    })
    .filter(([day]) => day >= low);
}

/** Whether a linear axis would press the medians against zero. Zeros cannot be drawn in logarithms. */
export function wantsLogarithms(medians, values) {
  const sorted = medians.filter(Number.isFinite).sort((a, b) => a - b);
  const [low, high] = extent(values);
  return low > 0 && high / low < 1e9 && high > 20 * sorted[Math.floor(sorted.length / 2)];
}

export function logarithmic([from, to], start, end) {
  const scale = linear([Math.log(from), Math.log(to)], start, end);
  return (value) => scale(Math.log(value));
}

export function logTicks([low, high], most) {
  const [first, last] = [Math.ceil(Math.log10(low)), Math.floor(Math.log10(high))];
  const step = Math.ceil((last - first + 1) / most);
  const powers = Array.from({ length: Math.floor((last - first) / step) + 1 }, (_, index) => 10 ** (first + step * index));
  return powers.map((value) => [value, value < 1 ? figure(value) : value.toLocaleString("en-US", { notation: "compact" })]);
}
