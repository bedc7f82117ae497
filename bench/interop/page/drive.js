// Opens the live page for a script whose first arguments are CHROMIUM and URL.
const assert = require("node:assert/strict");
const { chromium } = require("playwright-core");

/** @typedef {import("playwright-core").Page} Page */

const [executablePath, url] = process.argv.slice(2);

/**
 * Fails the process if use fails, or if the page logs an error or loads anything from elsewhere.
 * @param {(page: Page) => Promise<void>} use
 * @param {RegExp} [expected] errors that use brings about
 */
async function drive(use, expected) {
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  try {
    const page = await browser.newPage();
    /** @type {string[]} */
    const errors = [];
    page.on("pageerror", (error) => errors.push(error.message));
    page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
    page.on("request", (request) => request.url().startsWith(url) || errors.push(`outside asset ${request.url()}`));
    page.setDefaultTimeout(60000);
    await page.goto(url);
    await use(page);
    assert.deepEqual(errors.filter((error) => !expected?.test(error)), []);
  } catch (error) {
    console.error(error);
    process.exitCode = 1;
  } finally {
    await browser.close();
  }
}

/**
 * Narrows the page to a phone's width. Nothing may then be cut off or scroll sideways, and a long text gets long lines.
 * @param {Page} page
 */
async function fitsAPhone(page) {
  await page.setViewportSize({ width: 360, height: 740 });
  const misfits = await page.locator("html").evaluate((html) => [html, ...html.querySelectorAll("body *:not(thead, thead *, input)")].flatMap((e) => {
    const wide = e.scrollWidth > e.clientWidth + 1 || e.getBoundingClientRect().right > 360;
    const squeezed = e.matches("td, li") && e.textContent.length > 60 && e.clientWidth > 0 && e.clientWidth < 250;
    return wide || squeezed ? [`${e.tagName} of ${e.clientWidth} px: ${e.textContent.trim().slice(0, 60)}`] : [];
  }));
  assert.deepEqual(misfits, []);
}

module.exports = { drive, fitsAPhone };
