// Draws an item's last half minute: the envelope of its samples, and its windows.
import { figure } from "./view.js";

/**
 * @typedef {{window: string, start: number, end: number, count: number, partial: boolean,
 *   min: number | null, max: number | null, mean: number | null, rms: number | null}} Window
 * @typedef {{buckets: [time: number, min: number | null, max: number | null][] | null,
 *   windows: Window[] | null, series: boolean, units: string, now: number}} Plot
 */

const LENGTH = 30000;
const MARGIN = { left: 62, right: 14, top: 8, bottom: 20 };

/**
 * Returns round values that span low to high.
 * @param {number} low
 * @param {number} high
 */
function ticks(low, high) {
  const spread = Math.max(high - low, Math.abs(low) * 1e-4) || 1;
  const power = 10 ** Math.floor(Math.log10(spread / 4));
  const step = power * ([1, 2, 5].find((m) => m * power * 5 >= spread) ?? 10);
  const first = Math.ceil(low / step) - 1;
  const count = Math.min(12, Math.floor(high / step) + 2 - first);
  return Array.from({ length: count }, (_, i) => (first + i) * step);
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Plot} plot
 * @returns {boolean} whether there was anything to draw
 */
export function draw(canvas, plot) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const buckets = plot.buckets ?? [];
  const values = buckets.flatMap(([, min, max]) => (min === null || max === null ? [] : [min, max]));
  const g = canvas.getContext("2d");
  if (!g || values.length === 0) return false;

  const colour = (/** @type {string} */ name) => getComputedStyle(canvas).getPropertyValue(name);
  const last = buckets[buckets.length - 1][0];
  const end = plot.series ? last : Math.max(last, plot.now);
  const marks = ticks(Math.min(...values), Math.max(...values));
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (/** @type {number} */ t) => right - Math.min(1, (end - t) / LENGTH) * (right - MARGIN.left);
  const y = (/** @type {number} */ v) => bottom - ((v - marks[0]) / (marks[marks.length - 1] - marks[0])) * (bottom - MARGIN.top);

  g.scale(devicePixelRatio, devicePixelRatio);
  g.font = "12px system-ui, sans-serif";
  g.textAlign = "right";
  for (const mark of marks) {
    g.fillStyle = colour("--line");
    g.fillRect(MARGIN.left, Math.round(y(mark)), right - MARGIN.left, 1);
    g.fillStyle = colour("--faint");
    g.fillText(figure(mark), MARGIN.left - 6, y(mark) + 4);
  }
  g.textAlign = "center";
  for (let ago = 0; ago <= LENGTH; ago += 5000) g.fillText(`${-ago / 1000 + 0} s`, x(end - ago), height - 4);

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
    const level = plot.series ? w.rms : w.mean;
    if (level !== null && w.end > end - LENGTH) {
      g.fillRect(x(w.start) + 1, y(level) - 1, Math.max(1, x(Math.min(w.end, end)) - x(w.start) - 2), 2);
    }
  }
  return true;
}
