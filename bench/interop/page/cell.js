// Uses the live page of a few sources as a person would: node cell.js CHROMIUM URL MARKUP
const assert = require("node:assert/strict");
const { drive, fitsAPhone } = require("./drive.js");

const markup = process.argv[4];

/**
 * Waits until a count on a canvas has passed a number. A plot begins empty, and grows as samples come.
 * @param {import("playwright-core").Locator} canvas
 * @param {string} what
 * @param {number} above
 * @param {(canvas: HTMLCanvasElement) => number} count runs in the page
 */
async function awaitDrawn(canvas, what, above, count) {
  const deadline = Date.now() + 60000;
  for (let got = await canvas.evaluate(count); got <= above; got = await canvas.evaluate(count)) {
    assert.ok(Date.now() < deadline, `${what}: ${got}, want over ${above}`);
    await canvas.page().waitForTimeout(100);
  }
}

/** @param {import("playwright-core").Page} page */
async function use(page) {
  const row = (table, text) => page.locator(`#${table} tr`, { hasText: text }).first();

  await row("sources", /^cell.*live/).waitFor();
  await row("sources", /^crowd.*live40,000/).waitFor();
  await row("sources", /^away.*down: .*refused/).waitFor();
  await page.getByText("1 of 3 sources down").waitFor();
  await row("conditions", markup).waitFor();

  const card = (text) => page.locator("#shop article", { hasText: text });
  await card(/cell . Mill.*running.*\.NC.*tool \d/s).waitFor();
  await card("cell").locator(".strip .running").first().waitFor({ state: "attached" });
  await card(`F1 ${markup}`).filter({ hasText: "no execution" }).waitFor();
  await card(/away.*unknown.*Not connected: .*refused/s).waitFor();
  await page.fill("#shop-search", "unknown away");
  await page.locator("#shop-found", { hasText: "1–1 of 1" }).waitFor();
  await row("sessions", `${markup}127.0.0.1`).waitFor();

  await page.locator("#items-found", { hasText: /^1–100 of 40,0\d\d$/ }).waitFor();
  assert.equal(await page.locator("#items tr").count(), 100);
  await page.click("#items-next");
  await page.locator("#items-found", { hasText: /^101–200/ }).waitFor();
  await page.fill("#items-search", "crowd PROBE39997");
  await row("items", "21.5CELSIUS").waitFor();
  await page.fill("#items-search", "crowd note");
  await row("items", `note (${markup})${markup}`).click();
  await page.getByText("no number to plot").waitFor();
  assert.equal(await page.locator("img").count(), 0);
  assert.equal(await page.title(), "swarf");

  await page.fill("#items-search", "vib_1");
  await row("items", "vib_1").click();
  await row("windows", /^1s.*10,000/).waitFor();
  await awaitDrawn(page.locator("#plot"), "pixels of the envelope", 500, (canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, i) => i % 4 === 0 && data[i + 2] > red + 100).length;
  });
  await page.locator("#spectra-note", { hasText: /peaks near [\d.]+ k?Hz/ }).waitFor();
  await awaitDrawn(page.locator("#spectrogram"), "shades of the spectrogram", 20, (canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Set(data.filter((_, i) => i % 4 === 0 && data[i + 3] === 255)).size;
  });

  console.log("waiting for a gap");
  await row("gaps", "source_restart").waitFor();
  await fitsAPhone(page);
}

drive(use);
