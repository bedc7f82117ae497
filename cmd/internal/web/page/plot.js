// Draws an item's last half minute: the envelope of its samples, and its windows.
import { chart, ticks } from "./chart.js";
import { element, figure } from "./view.js";

/**
 * @typedef {{window: string, start: number, end: number, count: number, partial: boolean,
 *   min: number | null, max: number | null, mean: number | null, stddev: number | null}} Window
 * @typedef {{buckets: [time: number, min: number | null, max: number | null][] | null,
 *   windows: Window[] | null, series: boolean, units: string, now: number,
 *   spectrogram: import("./spectra.js").Spectrogram | null}} Plot
 */

/** How much time a plot shows, in milliseconds. */
export const LENGTH = 30000;

/**
 * Returns the time axis of a plot that ends at a time.
 * @param {number} end
 * @returns {import("./chart.js").Axis}
 */
export function timeAxis(end) {
  const marks = ticks(1 - LENGTH, -1).map((ago) => end + ago);
  return { low: end - LENGTH, high: end, marks, label: (t) => `${(t - end) / 1000} s` };
}

/**
 * Returns when a plot ends. A time series that has stopped stays in view.
 * @param {Plot} plot
 */
export function endOf(plot) {
  const last = plot.buckets?.at(-1)?.[0] ?? plot.now;
  return plot.series ? last : Math.max(last, plot.now);
}

/**
 * @param {Plot} plot
 * @returns {boolean} whether there was anything to draw
 */
export function draw(plot) {
  const buckets = plot.buckets ?? [];
  const values = buckets.flatMap(([, min, max]) => (min === null || max === null ? [] : [min, max]));
  element("plot").hidden = values.length === 0;
  if (values.length === 0) return false;
  const end = endOf(plot);
  const marks = ticks(Math.min(...values), Math.max(...values));
  const { g, x, y, colour } = chart("plot", timeAxis(end), { low: marks[0], high: marks[marks.length - 1], marks, label: figure });

  g.fillStyle = colour(plot.series ? "--envelope" : "--signal");
  buckets.forEach(([time, min, max], i) => {
    if (min === null || max === null) return;
    const [until, nextMin, nextMax] = buckets[i + 1] ?? [end, null, null];
    // A value holds until the next. A time series that stops has none.
    const holds = !plot.series || until - time <= 2000;
    g.fillRect(x(time), y(max), Math.max(1, holds ? x(until) - x(time) : 0), Math.max(1.5, y(min) - y(max)));
    if (holds && nextMin !== null && nextMax !== null && (nextMin > max || nextMax < min)) {
      g.fillRect(x(until), y(Math.max(min, nextMin)), 1, y(Math.min(max, nextMax)) - y(Math.max(min, nextMin)));
    }
  });

  g.fillStyle = colour("--window");
  for (const w of plot.windows ?? []) {
    if (w.mean === null || w.end <= end - LENGTH) continue;
    // An accelerometer's RMS is mostly gravity. The spread about the mean is the vibration.
    const levels = plot.series && w.stddev !== null ? [w.mean - w.stddev, w.mean + w.stddev] : [w.mean];
    for (const level of levels) g.fillRect(x(w.start) + 1, y(level) - 1, Math.max(1, x(w.end) - x(w.start) - 2), 2);
  }
  return true;
}
