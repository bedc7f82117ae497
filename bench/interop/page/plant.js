// Uses the live page of a thousand sources, by its roles and with the keyboard: node plant.js CHROMIUM URL
const assert = require("node:assert/strict");
const { drive, fitsAPhone } = require("./drive.js");

/** @typedef {import("playwright-core").Page} Page */

/** @param {Page} page */
async function findSources(page) {
  const sources = page.getByRole("region", { name: "Sources" });
  const rows = sources.locator("tbody tr");
  await page.getByRole("status").getByText("998 of 1,000 sources down").waitFor();
  await sources.getByRole("button", { name: "998 down" }).waitFor();
  await rows.first().filter({ hasText: /^mill-001.*down: .*refused/ }).waitFor();
  assert.equal(await rows.count(), 20);
  const hidden = await sources.locator(".scroll").evaluate((box) => box.scrollHeight - box.clientHeight);
  assert.ok(hidden <= 1, `${hidden} px of the sources are scrolled out of sight`);

  await sources.getByRole("button", { name: "Next sources" }).press("Enter");
  await rows.first().filter({ hasText: "mill-021" }).waitFor();
  await sources.getByRole("button", { name: "2 live", pressed: false }).press("Space");
  await sources.getByText("1–2 of 2").waitFor();
  await sources.getByRole("button", { name: "2 live", pressed: true }).press("Space");
  await sources.getByRole("searchbox").fill("MILL-73");
  await sources.getByText("1–10 of 10").waitFor();
  await sources.getByRole("searchbox").fill("");
  await sources.getByText("1–20 of 1,000").waitFor();
}

/** @param {Page} page */
async function findMachines(page) {
  const shop = page.getByRole("region", { name: "Shop" });
  const cards = shop.getByRole("article");
  await cards.first().filter({ hasText: /last-x.*faulted.*F7/s }).waitFor();
  await cards.nth(1).filter({ hasText: /mill-001.*unknown/s }).waitFor();
  await shop.getByRole("button", { name: "1 running" }).press("Enter");
  await cards.first().filter({ hasText: "first / Lathe" }).waitFor();
  await shop.getByRole("button", { name: "1 running" }).press("Enter");
  await shop.getByRole("searchbox").fill("chuck");
  await shop.getByText("1–1 of 1", { exact: true }).waitFor();
  await shop.getByRole("searchbox").fill("");
  await shop.getByText("1–24 of 1,000").waitFor();
  await page.getByRole("region", { name: "Active conditions" }).getByText(/^last-x+ \/ Lathe \/ alarm$/).waitFor();
}

/** @param {Page} page */
async function chooseAnItem(page) {
  await page.getByText("1–6 of 6").waitFor();
  await page.getByRole("button", { name: "Next items" }).focus();
  for (const key of ["Tab", "ArrowDown", "Enter"]) await page.keyboard.press(key);
  await page.getByRole("row", { name: "load", selected: true }).waitFor();
  await page.getByRole("img", { name: "Lathe / load" }).waitFor();
}

/** @param {Page} page */
async function staysLight(page) {
  const elements = await page.locator("*").count();
  assert.ok(elements < 1500, `the page has ${elements} elements`);
  for (const route of ["status", "sources", "shop", "items"]) {
    const { length } = await (await page.request.get(new URL(`page/${route}`, page.url()).href)).body();
    assert.ok(length < 20000, `${route} has ${length} bytes`);
  }
  const metrics = await page.request.get(new URL("metrics", page.url()).href);
  assert.equal(metrics.headers()["content-encoding"], "gzip");
}

/** @param {Page} page */
async function use(page) {
  await findSources(page);
  await findMachines(page);
  await chooseAnItem(page);
  await staysLight(page);
  await fitsAPhone(page);
  await page.getByRole("region", { name: "Sources" }).getByText("1–6 of 1,000").waitFor();

  console.log("waiting for a crash");
  await page.getByRole("status").getByText("swarf gives no answer").waitFor();
  for (const part of [".tiles", "#shop", "#sources"]) await page.locator(`${part}.awaited`).waitFor();
}

drive(use, /^Failed to load resource: net::ERR_/);
