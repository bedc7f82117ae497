// Shows a card for each machine: what it is doing, its alarms, and a strip of its recent states.
import { deviceName, duration, each, element, whole, write } from "./view.js";

/**
 * @typedef {import("./view.js").Cell} Cell
 * @typedef {[beganAgo: number, endedAgo: number, state: string]} Stretch
 * @typedef {{name: string, state: string, program: string | null, tool: string | null, run: number | null,
 *   strip: Stretch[] | null}} Path
 * @typedef {{source: string, name: string, stale: boolean, whyStale: string, parts: number | null, paths: Path[] | null,
 *   alerts: {fault: boolean, code: string, text: string, stale: boolean}[] | null, alertCount: number}} Machine
 * @typedef {{rows: Machine[] | null, stripLength: number}} Shop
 */

export const MACHINE_STATES = ["faulted", "unknown", "unavailable", "interrupted", "manual", "idle", "running"];
const SHORTEST_STRIP = 60000;

/** @param {string} id of a template */
const copyOf = (id) => /** @type {HTMLTemplateElement} */ (element(id)).content.children[0].cloneNode(true);
const part = (/** @type {HTMLElement} */ parent, /** @type {string} */ name) =>
  /** @type {HTMLElement} */ (parent.querySelector(`[data-part=${name}]`));

/** @param {Shop} shop */
export function showShop(shop) {
  const machines = shop.rows ?? [];
  // All strips span the same time: as much as is known of any.
  const known = machines.flatMap((m) => m.paths ?? []).map((path) => path.strip?.[0][0] ?? 0);
  const length = Math.min(shop.stripLength, Math.max(SHORTEST_STRIP, ...known));

  const note = known.some(Boolean) ? `Strips show the last ${duration(length / 1000)}.` : "";
  write(element("shop-note"), machines.length > 0 ? note : "No machine matches.");
  each(element("shop"), machines, () => copyOf("machine"), (card, machine) => showMachine(card, machine, length));
}

/**
 * @param {HTMLElement} card
 * @param {Machine} machine
 * @param {number} length of its strips, in milliseconds
 */
function showMachine(card, machine, length) {
  const paths = machine.paths ?? [];
  const alerts = machine.alerts ?? [];
  write(part(card, "name"), deviceName(machine.source, machine.name));
  write(part(card, "parts"), machine.parts === null ? "" : `${whole(machine.parts)} ${machine.parts === 1 ? "part" : "parts"}`);
  each(part(card, "paths"), paths, () => copyOf("path"), (line, path) => showPath(line, path, paths.length > 1, length));
  card.classList.toggle("stale", machine.stale);

  /** @type {Cell[]} */
  const notes = alerts.map((a) => [`${a.stale ? "Last seen: " : ""}${a.code} ${a.text}`, a.fault ? "bad" : "warn"]);
  if (machine.alertCount > alerts.length) notes.push([`and ${whole(machine.alertCount - alerts.length)} more`, "faint"]);
  if (machine.stale) notes.unshift([machine.whyStale, "bad"]);
  if (paths.length === 0) notes.unshift(["It reports no execution, so it has no state.", "faint"]);
  each(part(card, "notes"), notes, () => document.createElement("li"), write);
}

/**
 * @param {HTMLElement} line
 * @param {Path} path
 * @param {boolean} named whether the machine has several
 * @param {number} length
 */
function showPath(line, path, named, length) {
  write(part(line, "state"), [named ? `${path.name}: ${path.state}` : path.state, path.state]);
  const work = [path.program, path.tool && `tool ${path.tool}`, path.run && `run ${whole(path.run)}`];
  write(part(line, "work"), work.filter(Boolean).join(" · "));

  const stretches = (path.strip ?? []).filter(([, ended]) => ended < length);
  part(line, "strip").hidden = stretches.length === 0;
  part(line, "strip").ariaLabel = `Recently ${summarize(stretches, length)}`;
  each(part(line, "strip"), stretches, () => document.createElement("span"), (span, [began, ended, state]) => {
    span.className = state;
    span.title = `${state} for ${duration((began - ended) / 1000)}`;
    span.style.right = `${(100 * ended) / length}%`;
    span.style.width = `${(100 * (Math.min(began, length) - ended)) / length}%`;
  });
}

/**
 * Says in words what a strip shows.
 * @param {Stretch[]} stretches
 * @param {number} length
 */
function summarize(stretches, length) {
  /** @type {Map<string, number>} */
  const totals = new Map();
  for (const [began, ended, state] of stretches) totals.set(state, (totals.get(state) ?? 0) + Math.min(began, length) - ended);
  return [...totals].map(([state, total]) => `${state} for ${duration(total / 1000)}`).join(", ");
}
