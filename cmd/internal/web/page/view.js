// Writes to the page. A machine's text only ever becomes textContent.

/** @typedef {string | [text: string, className: string]} Cell */

/** @param {string} id */
export function element(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Leaves an element alone if it is up to date, so that a selection survives.
 * @param {HTMLElement} target
 * @param {Cell} cell
 */
export function write(target, cell) {
  const [text, className] = typeof cell === "string" ? [cell, ""] : cell;
  if (target.textContent !== text) {
    target.textContent = text;
    target.title = text.length > 20 ? text : "";
  }
  target.className = className;
}

/**
 * Names a device by its source too, unless that says nothing more.
 * @param {string} source
 * @param {string} device
 */
export function deviceName(source, device) {
  return device.toLowerCase() === source.toLowerCase() ? device : `${source} / ${device}`;
}

/**
 * Returns a cell for a count. A narrow screen leaves out those that are 0.
 * @param {number} n
 * @returns {Cell}
 */
export function count(n) {
  return [whole(n), Math.round(n) === 0 ? "number zero" : "number"];
}

/**
 * Fills a table's body, reusing its rows. Each cell is labelled with its column, for where the columns are stacked.
 * @param {string} id
 * @param {Cell[][]} rows
 * @param {string} empty what to say if there are none
 */
export function fill(id, rows, empty) {
  const body = /** @type {HTMLTableSectionElement} */ (element(id));
  const columns = /** @type {HTMLTableElement} */ (body.parentElement).rows[0].cells;
  const shown = rows.length > 0 ? rows : [[/** @type {Cell} */ ([empty, "faint long"])]];
  while (body.rows.length > shown.length) body.deleteRow(-1);
  shown.forEach((cells, i) => {
    const row = body.rows[i] ?? body.insertRow();
    while (row.cells.length > cells.length) row.deleteCell(-1);
    cells.forEach((cell, j) => {
      write(row.cells[j] ?? row.insertCell(), cell);
      row.cells[j].dataset.label = columns[j].textContent ?? "";
    });
    row.cells[0].colSpan = rows.length > 0 ? 1 : columns.length;
  });
  return body;
}

/**
 * Gives an element one child for each value, reusing those that it has.
 * @template T
 * @param {HTMLElement} parent
 * @param {T[]} values
 * @param {() => Node} make
 * @param {(child: HTMLElement, value: T) => void} show
 */
export function each(parent, values, make, show) {
  while (parent.children.length > values.length) parent.lastElementChild?.remove();
  while (parent.children.length < values.length) parent.append(make());
  values.forEach((value, i) => show(/** @type {HTMLElement} */ (parent.children[i]), value));
}

/** @param {number} n */
export function whole(n) {
  return Math.round(n).toLocaleString("en-US");
}

/** @param {number | null} v */
export function figure(v) {
  return v === null ? "–" : String(Number(v.toPrecision(5)));
}

/** @param {number} n */
export function bytes(n) {
  const step = Math.max(0, Math.min(4, Math.floor(Math.log2(n) / 10)));
  return `${Number((n / 1024 ** step).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][step]}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  for (const [length, unit] of /** @type {const} */ ([[86400, "d"], [3600, "h"], [60, "min"]])) {
    if (Math.abs(seconds) >= 2 * length) return `${whole(seconds / length)}\u00a0${unit}`;
  }
  return `${Number(seconds.toFixed(1))}\u00a0s`;
}

/**
 * Gives the date only if that is not today's.
 * @param {number | undefined} millis
 */
export function clock(millis) {
  if (millis === undefined) return "";
  const [date, time] = new Date(millis).toISOString().slice(0, -1).split("T");
  return new Date().toISOString().startsWith(date) ? time : `${date} ${time.slice(0, 8)}`;
}
