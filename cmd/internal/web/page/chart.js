// Gives a canvas its axes and grid.
import { element } from "./view.js";

/** @typedef {{low: number, high: number, marks: number[], label: (mark: number) => string}} Axis */

const MARGIN = { left: 62, right: 22, top: 8, bottom: 20 };

/**
 * Returns round values that span low to high.
 * @param {number} low
 * @param {number} high
 */
export function ticks(low, high) {
  const spread = Math.max(high - low, Math.abs(low) * 1e-4) || 1;
  const power = 10 ** Math.floor(Math.log10(spread / 4));
  const step = power * ([1, 2, 5].find((m) => m * power * 5 >= spread) ?? 10);
  const first = Math.ceil(low / step) - 1;
  const count = Math.min(12, Math.floor(high / step) + 2 - first);
  return Array.from({ length: count }, (_, i) => (first + i) * step);
}

/**
 * Empties a canvas, and fits it to its place on the page.
 * @param {string} id
 */
function wipe(id) {
  const canvas = /** @type {HTMLCanvasElement} */ (element(id));
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  return canvas;
}

/**
 * Draws the axes, and returns what is needed to draw between them.
 * @param {string} id
 * @param {Axis} across
 * @param {Axis} up
 */
export function chart(id, across, up) {
  const canvas = wipe(id);
  const g = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const right = canvas.clientWidth - MARGIN.right;
  const bottom = canvas.clientHeight - MARGIN.bottom;
  const colour = (/** @type {string} */ name) => getComputedStyle(canvas).getPropertyValue(name);
  const x = (/** @type {number} */ v) => MARGIN.left + share(across, v) * (right - MARGIN.left);
  const y = (/** @type {number} */ v) => bottom - share(up, v) * (bottom - MARGIN.top);

  g.scale(devicePixelRatio, devicePixelRatio);
  g.font = "12px system-ui, sans-serif";
  g.textAlign = "right";
  for (const mark of marksWithin(up)) {
    g.fillStyle = colour("--line");
    g.fillRect(MARGIN.left, Math.round(y(mark)), right - MARGIN.left, 1);
    g.fillStyle = colour("--faint");
    g.fillText(up.label(mark), MARGIN.left - 6, y(mark) + 4);
  }
  g.textAlign = "center";
  for (const mark of marksWithin(across)) g.fillText(across.label(mark), x(mark), canvas.clientHeight - 4);
  return { g, x, y, colour };
}

/**
 * Returns how far along an axis a value lies, from 0 to 1.
 * @param {Axis} axis
 * @param {number} value
 */
function share(axis, value) {
  return Math.max(0, Math.min(1, (value - axis.low) / (axis.high - axis.low)));
}

/** @param {Axis} axis */
function marksWithin(axis) {
  return axis.marks.filter((mark) => mark >= axis.low && mark <= axis.high);
}
