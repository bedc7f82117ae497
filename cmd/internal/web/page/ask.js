// Asks swarf for what is on the screen, and for nothing while the tab is hidden.
import { element, write } from "./view.js";

/**
 * @param {string} route
 * @param {URLSearchParams} [query]
 */
export async function get(route, query) {
  const response = await fetch(`page/${route}?${query ?? ""}`, { signal: AbortSignal.timeout(10000) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/**
 * Calls refresh again and again, and returns a function that calls it at once.
 * @param {() => Promise<void>} refresh
 * @param {number} pause in milliseconds
 * @param {string} where the element that tells of a failure
 */
export function keep(refresh, pause, where) {
  const now = () => refresh().catch((error) => write(element(where), [`swarf gives no answer: ${error.message}`, "bad"]));
  const loop = async () => {
    if (!document.hidden) await now();
    setTimeout(loop, pause);
  };
  loop();
  return now;
}
