// Shows the verdict, Kafka, the spool, conditions, gaps and OPC UA sessions.
import { bytes, clock, count, deviceName, duration, element, fill, whole, write } from "./view.js";

/**
 * @typedef {import("./view.js").Cell} Cell
 * @typedef {{client: string, address: string, user: string, security: string, since: number, connected: boolean,
 *   stalled: boolean, items: number, overflows: number}} Session
 * @typedef {{now: number, sources: Record<string, number>, samples: number, opcua: string, conditionCount: number,
 *   sessions: Session[] | null, sessionCount: number,
 *   kafka: {brokers: string[], embedded: boolean, connected: boolean, stalled: boolean, messages: number, bytes: number, problem?: string},
 *   spool: {bytes: number, limit: number, unsent: number, age: number, full: boolean},
 *   conditions: {source: string, device: string, item: string, time: number, level: string, code: string, text: string}[] | null,
 *   gaps: {source: string, time: number, end: number, cause: string, first: number, last: number}[] | null}} Status
 */

/**
 * @param {Status} status
 * @param {Status} before an earlier one, for the rates
 */
export function showStatus(status, before) {
  const { kafka, spool } = status;
  const seconds = (status.now - before.now) / 1000;
  write(element("verdict"), verdict(status));

  tile("rate", `${whole(Math.max(0, status.samples - before.samples) / seconds || 0)} /s`, "", `${whole(status.samples)} since the start`);
  const brokers = kafka.brokers.join(", ") + (kafka.embedded ? ", embedded: keeps nothing" : "");
  if (kafka.stalled) tile("kafka", "stalled", "bad", kafka.problem ?? "It answers, but has taken no message for a minute.");
  else if (!kafka.connected) tile("kafka", "not connected", "bad", kafka.problem ?? brokers);
  else tile("kafka", `${bytes(Math.max(0, kafka.bytes - before.kafka.bytes) / seconds || 0)}/s`, "", brokers);
  tile("spool", spool.full ? "full" : `${bytes(spool.unsent)} waiting`, spool.full ? "bad" : spool.age > 5 ? "warn" : "",
    `${bytes(spool.bytes)} of ${bytes(spool.limit)} used` + (spool.age > 1 ? `, the oldest ${duration(spool.age)}` : ""));
  tile("opcua", status.opcua ? "serving" : "off", "", status.opcua);

  write(element("conditions-title"), `Active conditions (${whole(status.conditionCount)})`);
  fill("conditions", (status.conditions ?? []).map((c) => [
    [c.level, c.level === "FAULT" ? "bad" : "warn"], `${deviceName(c.source, c.device)} / ${c.item}`, c.code,
    [c.text, "long"], [clock(c.time), "time"],
  ]), "None.");
  fill("gaps", (status.gaps ?? []).map((g) => [
    g.source, g.cause, [clock(g.time), "time"], [duration((g.end - g.time) / 1000), "number"],
    g.first ? `${g.first} to ${g.last || "?"}` : "",
  ]), "None since the start.");

  write(element("sessions-title"), `OPC UA sessions (${whole(status.sessionCount)})`);
  fill("sessions", (status.sessions ?? []).map((s) => [
    s.client, s.address, s.user, s.security, sessionState(s), [clock(s.since), "time"], count(s.items), count(s.overflows),
  ]), "None.");
}

/**
 * @param {Status} status
 * @returns {Cell}
 */
function verdict({ sources, kafka, spool }) {
  const total = Object.values(sources).reduce((sum, n) => sum + n, 0);
  const some = (/** @type {string} */ state) => sources[state] && `${whole(sources[state])} of ${whole(total)} sources ${state}`;
  const errors = [
    some("down"), some("paused"),
    (kafka.problem || kafka.stalled) && "Kafka is not taking messages",
    spool.full && "the spool is full",
  ].filter(Boolean);
  if (errors.length > 0) return [errors.join("; "), "bad"];
  return total > 0 ? ["All sources are streaming.", "good"] : ["There are no sources.", "warn"];
}

/**
 * @param {Session} session
 * @returns {Cell}
 */
function sessionState(session) {
  if (!session.connected) return ["disconnected", "warn"];
  return session.stalled ? ["stalled", "bad"] : ["connected", "good"];
}

/**
 * @param {string} id
 * @param {string} text
 * @param {string} tone
 * @param {string} note
 */
function tile(id, text, tone, note) {
  write(element(id), [text, `figure ${tone}`]);
  write(element(`${id}-note`), note);
}
