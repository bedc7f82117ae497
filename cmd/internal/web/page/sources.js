// Shows a page of the sources.
import { count, duration, fill } from "./view.js";

/**
 * @typedef {import("./view.js").Cell} Cell
 * @typedef {{name: string, protocol: string, state: string, problem: string, items: number, samples: number,
 *   events: number, lag: number, skew: number, late: number, invalid: number}} Source
 * @typedef {{now: number, rows: Source[] | null}} Sources
 */

export const SOURCE_STATES = ["down", "paused", "behind", "live"];

/**
 * The last few pages, for the rates.
 * @type {Sources[]}
 */
const recent = [];

/** @param {Sources} page */
export function showSources(page) {
  fill("sources", (page.rows ?? []).map((s) => [
    s.name, [s.protocol, "faint"], state(s), count(s.items), rate(page.now, s, "samples"), rate(page.now, s, "events"), count(s.lag),
    [duration(s.skew), Math.abs(s.skew) < 0.05 ? "number zero" : "number"], count(s.late), count(s.invalid),
  ]), "No source matches.");
  recent.push(page);
  if (recent.length > 4) recent.shift();
}

/**
 * @param {Source} source
 * @returns {Cell}
 */
function state(source) {
  if (source.state === "down") return [`down: ${source.problem}`, "bad long"];
  if (source.state === "paused") return ["paused: the spool is full or its disk is slow", "bad long"];
  return [source.state, source.state === "live" ? "good" : "warn"];
}

/**
 * A source that has only just come onto the page has no rate yet.
 * @param {number} now
 * @param {Source} source
 * @param {"samples" | "events"} key
 * @returns {Cell}
 */
function rate(now, source, key) {
  for (const page of recent) {
    const before = page.rows?.find((s) => s.name === source.name);
    const seconds = (now - page.now) / 1000;
    if (before && seconds >= 0.5) return count(Math.max(0, source[key] - before[key]) / seconds);
  }
  return ["–", "number zero"];
}
