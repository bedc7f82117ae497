// Shows a page of the items, and lets the mouse or the keyboard choose one.
import { clock, deviceName, element, fill } from "./view.js";

/**
 * @typedef {{source: string, device: string, item: string, name: string, type: string, units: string,
 *   stale: boolean, value?: string, time?: number}} Item
 */

/** @type {Item[]} */
let items = [];

/** The chosen item stands in the address, so that a plot can be linked to. */
export const chosen = () => new URLSearchParams(location.hash.slice(1));
const address = (/** @type {Item} */ { source, device, item }) => new URLSearchParams({ source, device, item }).toString();

/** @param {{rows: Item[] | null}} page */
export function showItems(page) {
  items = page.rows ?? [];
  const body = fill("items", items.map((it) => [
    deviceName(it.source, it.device),
    it.name && it.name !== it.item && !it.item.endsWith(it.name) ? `${it.item} (${it.name})` : it.item,
    [it.value ?? "", it.stale ? "number faint" : "number"], [it.units, "faint"], [clock(it.time), "faint"],
  ]), "No item matches.");
  const rows = [...body.rows];
  const current = items.findIndex((it) => address(it) === chosen().toString());
  const tabStop = rows.find((row) => row === document.activeElement) ?? rows[current] ?? rows[0];
  rows.forEach((row, i) => {
    row.tabIndex = row === tabStop ? 0 : -1;
    row.ariaSelected = String(i === current);
  });
}

/** The list is one stop for the tab key. The arrows move in it, and Enter or the space bar chooses. */
export function watchItems() {
  element("items").addEventListener("click", (event) => choose(rowOf(event)));
  element("items").addEventListener("keydown", (event) => {
    const row = rowOf(event);
    if (!row) return;
    if (event.key === "ArrowDown") move(row, row.nextElementSibling);
    else if (event.key === "ArrowUp") move(row, row.previousElementSibling);
    else if (event.key === "Enter" || event.key === " ") choose(row);
    else return;
    event.preventDefault();
  });
}

/** @param {Event} event */
function rowOf(event) {
  return /** @type {Element} */ (event.target).closest("tr");
}

/** @param {HTMLTableRowElement | null} row */
function choose(row) {
  const item = items[row?.sectionRowIndex ?? -1];
  if (item) location.hash = address(item);
}

/**
 * @param {HTMLElement} from
 * @param {Element | null} to
 */
function move(from, to) {
  if (!(to instanceof HTMLElement)) return;
  from.tabIndex = -1;
  to.tabIndex = 0;
  to.focus();
}
