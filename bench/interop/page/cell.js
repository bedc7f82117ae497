// Uses the live page of a few sources as a person would: node cell.js CHROMIUM URL MARKUP
const assert = require("node:assert/strict");
const { drive, fitsAPhone } = require("./drive.js");

const markup = process.argv[4];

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
  const blue = await page.locator("#plot").evaluate((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, i) => i % 4 === 0 && data[i + 2] > red + 100).length;
  });
  assert.ok(blue > 500, `the envelope covers ${blue} pixels`);
  await page.locator("#spectra-note", { hasText: /peaks near [\d.]+ k?Hz/ }).waitFor();
  const shades = await page.locator("#spectrogram").evaluate((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Set(data.filter((_, i) => i % 4 === 0 && data[i + 3] === 255)).size;
  });
  assert.ok(shades > 20, `the spectrogram has ${shades} shades`);

  console.log("waiting for a gap");
  await row("gaps", "source_restart").waitFor();
  await fitsAPhone(page);
}

drive(use);
