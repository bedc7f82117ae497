// Asks swarf for what is on the screen, and for nothing while the tab is hidden.
import { draw } from "./plot.js";
import { showStatus } from "./status.js";
import { clock, element, figure, fill, whole, write } from "./view.js";

/**
 * @typedef {import("./view.js").Cell} Cell
 * @typedef {{source: string, device: string, item: string, name: string, type: string, units: string,
 *   stale: boolean, value?: string, time?: number}} Item
 */

const search = /** @type {HTMLInputElement} */ (element("search"));
const list = { rows: /** @type {Item[]} */ ([]), skip: 0, pageSize: 0, asked: 0 };
/** @type {import("./status.js").Status[]} */
const recent = [];

/** The chosen item stands in the address, so that a plot can be linked to. */
const chosen = () => new URLSearchParams(location.hash.slice(1));
const address = (/** @type {Item} */ { source, device, item }) => new URLSearchParams({ source, device, item }).toString();

/**
 * @param {string} route
 * @param {URLSearchParams} [query]
 */
async function get(route, query) {
  const response = await fetch(`page/${route}?${query ?? ""}`, { signal: AbortSignal.timeout(10000) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function refreshStatus() {
  recent.push(await get("status"));
  if (recent.length > 5) recent.shift();
  showStatus(recent[recent.length - 1], recent[0]);
}

async function refreshItems() {
  const asked = ++list.asked;
  /** @type {{items: Item[] | null, total: number, pageSize: number}} */
  const page = await get("items", new URLSearchParams({ search: search.value, skip: String(list.skip) }));
  if (asked !== list.asked) return; // the search has changed meanwhile
  list.rows = page.items ?? [];
  list.pageSize = page.pageSize;
  const body = fill("items", list.rows.map((it) => [
    it.device === it.source ? it.device : `${it.source} / ${it.device}`,
    it.name && it.name !== it.item && !it.item.endsWith(it.name) ? `${it.item} (${it.name})` : it.item,
    [it.value ?? "", it.stale ? "number faint" : "number"], [it.units, "faint"], [clock(it.time), "faint"],
  ]), "No item matches.");
  [...body.rows].forEach((row, i) => {
    row.tabIndex = 0;
    row.classList.toggle("chosen", i in list.rows && address(list.rows[i]) === chosen().toString());
  });
  const last = list.skip + list.rows.length;
  write(element("found"), page.total > 0 ? `${whole(list.skip + 1)}–${whole(last)} of ${whole(page.total)}` : "");
  element("previous").toggleAttribute("disabled", list.skip === 0);
  element("next").toggleAttribute("disabled", last >= page.total);
}

async function refreshPlot() {
  const query = chosen();
  if (!query.has("item")) return;
  write(element("chosen"), `${query.get("device")} / ${query.get("item")}`);
  /** @type {import("./plot.js").Plot} */
  const plot = await get("plot", query);
  if (query.toString() !== chosen().toString()) return;
  const legend = plot.series ? "Blue: min to max. Orange: window RMS." : "Orange: window mean.";
  const drawn = draw(/** @type {HTMLCanvasElement} */ (element("plot")), plot);
  write(element("plot-note"), drawn ? (plot.units ? `${plot.units}. ` : "") + legend : "This item has given no number to plot.");
  const number = (/** @type {string} */ text) => /** @type {Cell} */ ([text, "number"]);
  fill("windows", [...(plot.windows ?? [])].reverse().map((w) => [
    w.partial ? `${w.window} (partial)` : w.window, clock(w.start), number(whole(w.count)),
    ...[w.min, w.mean, w.max, w.rms].map((v) => number(figure(v))),
  ]), "None has closed since the plot began.");
}

/**
 * Calls refresh again and again, and returns a function that calls it at once.
 * @param {() => Promise<void>} refresh
 * @param {number} pause in milliseconds
 * @param {string} where the element that tells of a failure
 */
function keep(refresh, pause, where) {
  const now = () => refresh().catch((error) => write(element(where), [`swarf gives no answer: ${error.message}`, "bad"]));
  const loop = async () => {
    if (!document.hidden) await now();
    setTimeout(loop, pause);
  };
  loop();
  return now;
}

keep(refreshStatus, 1000, "verdict");
const showItems = keep(refreshItems, 1000, "verdict");
const showPlot = keep(refreshPlot, 250, "plot-note");

/** @param {number} skip */
function turnTo(skip) {
  list.skip = Math.max(0, skip);
  element("items").closest(".scroll")?.scrollTo(0, 0);
  showItems();
}

/** @param {Event} event */
function choose(event) {
  const item = list.rows[/** @type {Element} */ (event.target).closest("tr")?.sectionRowIndex ?? -1];
  if (item) location.hash = address(item);
}

search.addEventListener("input", () => turnTo(0));
element("previous").addEventListener("click", () => turnTo(list.skip - list.pageSize));
element("next").addEventListener("click", () => turnTo(list.skip + list.pageSize));
element("items").addEventListener("click", choose);
element("items").addEventListener("keydown", (event) => event.key === "Enter" && choose(event));
addEventListener("hashchange", () => Promise.all([showItems(), showPlot()]));
