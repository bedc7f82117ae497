// Starts the page, and shows the chosen item's plots.
import { get, keep } from "./ask.js";
import { chosen, showItems, watchItems } from "./items.js";
import { keepList } from "./list.js";
import { draw } from "./plot.js";
import { MACHINE_STATES, showShop } from "./shop.js";
import { showSources, SOURCE_STATES } from "./sources.js";
import { showSpectra } from "./spectra.js";
import { showStatus } from "./status.js";
import { clock, element, figure, fill, whole, write } from "./view.js";

/** @typedef {import("./view.js").Cell} Cell */

/** @type {import("./status.js").Status[]} */
const recent = [];

async function refreshStatus() {
  const parts = document.querySelectorAll("[data-status]");
  parts.forEach((part) => part.classList.add("awaited"));
  recent.push(await get("status"));
  parts.forEach((part) => part.classList.remove("awaited"));
  if (recent.length > 5) recent.shift();
  showStatus(recent[recent.length - 1], recent[0]);
}

async function refreshPlot() {
  const query = chosen();
  if (!query.has("item")) return;
  write(element("chosen"), `${query.get("device")} / ${query.get("item")}`);
  /** @type {import("./plot.js").Plot} */
  const plot = await get("plot", query);
  if (query.toString() !== chosen().toString()) return;
  const legend = plot.series ? "Blue: min to max. Orange: window mean ± stddev." : "Orange: window mean.";
  const drawn = draw(plot);
  showSpectra(plot);
  write(element("plot-note"), drawn ? (plot.units ? `${plot.units}. ` : "") + legend : "This item has given no number to plot.");
  const number = (/** @type {string} */ text) => /** @type {Cell} */ ([text, "number"]);
  fill("windows", [...(plot.windows ?? [])].reverse().map((w) => [
    w.partial ? `${w.window} (partial)` : w.window, clock(w.start), number(whole(w.count)),
    ...[w.min, w.mean, w.max, w.stddev].map((v) => number(figure(v))),
  ]), "None has closed since the plot began.");
}

keepList("shop", showShop, { narrowSize: 4, states: MACHINE_STATES });
keepList("sources", showSources, { narrowSize: 6, states: SOURCE_STATES });
keep(refreshStatus, 1000, "verdict");
const refreshItemsNow = keepList("items", showItems, { narrowSize: 8 });
const refreshPlotNow = keep(refreshPlot, 250, "plot-note");
watchItems();

addEventListener("hashchange", async () => {
  await Promise.all([refreshItemsNow(), refreshPlotNow()]);
  const plots = element("plots");
  const belowTheItems = plots.offsetLeft === plots.parentElement?.offsetLeft;
  if (belowTheItems) plots.scrollIntoView({ block: "nearest" });
});
