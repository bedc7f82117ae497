// Keeps up a list that swarf searches, filters by state and gives a page at a time.
import { get, keep } from "./ask.js";
import { element, whole, write } from "./view.js";

/** @typedef {{total: number, pageSize: number, tally?: Record<string, number>}} Paged */

/** style.css has the same width. */
const narrow = matchMedia("(max-width: 800px)");

/**
 * The list's route, its element and the ids of its controls share one name.
 * @template Page
 * @param {string} name
 * @param {(page: Page) => void} show
 * @param {{narrowSize: number, states?: string[]}} options how many rows a narrow screen gets, and the states to count and filter by
 * @returns {() => Promise<void>} refreshes the list at once
 */
export function keepList(name, show, { narrowSize, states = [] }) {
  const search = /** @type {HTMLInputElement} */ (element(`${name}-search`));
  const found = element(`${name}-found`);
  const list = { state: "", skip: 0, pageSize: 0, asked: 0 };

  const filters = states.map((state) => {
    const button = element(`${name}-tally`).appendChild(document.createElement("button"));
    button.hidden = true;
    button.addEventListener("click", () => {
      list.state = list.state === state ? "" : state;
      turnTo(0);
    });
    return { state, button };
  });
  const previous = element(`${name}-previous`);
  const next = element(`${name}-next`);

  async function refresh() {
    const asked = ++list.asked;
    const query = new URLSearchParams({ search: search.value, state: list.state, skip: String(list.skip) });
    if (narrow.matches) query.set("size", String(narrowSize));
    element(name).classList.add("awaited");
    /** @type {Page & Paged} */
    const page = await get(name, query);
    if (asked !== list.asked) return; // the search has changed meanwhile
    element(name).classList.remove("awaited");
    list.pageSize = page.pageSize;
    if (list.skip > 0 && list.skip >= page.total) return turnTo(0); // fewer match than did
    show(page);
    showControls(page);
  }
  const refreshNow = keep(refresh, 1000, "verdict");

  /** @param {Paged} page */
  function showControls({ total, pageSize, tally }) {
    const last = Math.min(list.skip + pageSize, total);
    write(found, total > 0 ? `${whole(list.skip + 1)}–${whole(last)} of ${whole(total)}` : "0 found");
    // A button that is really disabled would lose the keyboard's focus.
    previous.ariaDisabled = String(list.skip === 0);
    next.ariaDisabled = String(last >= total);
    for (const { state, button } of filters) {
      const n = tally?.[state] ?? 0;
      write(button, [`${whole(n)} ${state}`, state]);
      button.ariaPressed = String(state === list.state);
      button.hidden = n === 0 && state !== list.state && button !== document.activeElement;
    }
  }

  /** @param {number} skip */
  function turnTo(skip) {
    list.skip = Math.max(0, skip);
    element(name).closest(".scroll")?.scrollTo(0, 0);
    refreshNow();
  }
  search.addEventListener("input", () => turnTo(0));
  previous.addEventListener("click", () => turnTo(list.skip - list.pageSize));
  next.addEventListener("click", () => next.ariaDisabled === "true" || turnTo(list.skip + list.pageSize));

  // The count is read out only to somebody who is at this list's controls.
  found.closest(".controls")?.addEventListener("focusin", () => found.setAttribute("aria-live", "polite"));
  found.closest(".controls")?.addEventListener("focusout", () => found.removeAttribute("aria-live"));
  return refreshNow;
}
