// A node-opcua client with the commands and the output of client.py.
"use strict";

const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const readline = require("node:readline");
const ua = require("node-opcua");
const { OpaqueStructure } = require("node-opcua-extension-object");

const PLANT = "urn:swarf:plant";
const MTCONNECT = "http://opcfoundation.org/UA/MTConnect/v2/";
const STANDARD_FIELDS = ["SourceNode", "Time", "Message", "Severity", "BranchId", "Retain"];
const MTCONNECT_FIELDS = ["ActiveState", "NativeCode", "MTSeverity", "Qualifier"];
const BATCH = 200;

const say = (line) => console.log(JSON.stringify(line));

// A Date holds milliseconds, and node-opcua keeps the rest in picoseconds.
function time(date, picoseconds = date.picoseconds ?? 0) {
  return date.toISOString().replace("Z", `${Math.floor(picoseconds / 1e8)}Z`);
}

function plain(value) {
  if (value instanceof ua.NodeId) return value.namespace === 0 && value.value === 0 ? null : value.value;
  if (value instanceof ua.LocalizedText) return value.text ?? "";
  if (value instanceof Date) return time(value);
  if (Number.isNaN(value)) return "NaN";
  if (value?.schema) return value.schema.fields.map((field) => plain(value[field.name]));
  return value ?? null;
}

async function browse(session, nodes) {
  const results = await session.browse(
    nodes.map((nodeId) => ({ nodeId, browseDirection: ua.BrowseDirection.Both, includeSubtypes: true, resultMask: 63 })),
  );
  const references = [];
  for (let [i, result] of results.entries()) {
    if (!result.statusCode.isGood()) say({ problem: `a reference leads to ${nodes[i]}: ${result.statusCode.name}` });
    references.push(...(result.references ?? []));
    while (result.continuationPoint?.length) {
      result = await session.browseNext(result.continuationPoint, false);
      references.push(...(result.references ?? []));
    }
  }
  return references;
}

async function crawl(session, plant) {
  const queue = ["ns=0;i=84"];
  const seen = new Set(queue);
  const variables = [];
  while (queue.length > 0) {
    for (const reference of await browse(session, queue.splice(0, BATCH))) {
      for (const target of [reference.nodeId, reference.referenceTypeId, reference.typeDefinition]) {
        const node = target.toString();
        if (plain(target) === null || seen.has(node)) continue;
        seen.add(node);
        queue.push(node);
        if (target === reference.nodeId && reference.nodeClass === ua.NodeClass.Variable && target.namespace > 0) variables.push(node);
      }
    }
  }
  while (variables.length > 0) await checkVariables(session, variables.splice(0, BATCH), seen);
  say({ nodes: seen.size, plant: [...seen].filter((node) => node.startsWith(`ns=${plant};`)).length });
}

async function checkVariables(session, nodes, seen) {
  const read = (attributeId) => session.read(nodes.map((nodeId) => ({ nodeId, attributeId })));
  const types = await read(ua.AttributeIds.DataType);
  const values = await read(ua.AttributeIds.Value);
  for (const [i, node] of nodes.entries()) {
    if (!seen.has(String(types[i].value.value))) say({ problem: `the data type of ${node} is not served` });
    if (values[i].value.value instanceof OpaqueStructure) say({ problem: `the structure in ${node} cannot be decoded` });
  }
}

async function watch(session, plant, mtconnect, device, items) {
  const subscription = await session.createSubscription2({
    requestedPublishingInterval: 20,
    requestedLifetimeCount: 10000,
    requestedMaxKeepAliveCount: 100,
    publishingEnabled: true,
  });
  const monitor = (id, attributeId, filter, changed) =>
    new Promise((resolve, reject) => {
      const parameters = { samplingInterval: 0, queueSize: 1000, filter };
      ua.ClientMonitoredItem.create(subscription, { nodeId: `ns=${plant};s=${id}`, attributeId }, parameters, ua.TimestampsToReturn.Both)
        .on("changed", changed)
        .on("initialized", resolve)
        .on("err", reject);
    });
  const fields = [...STANDARD_FIELDS, ...MTCONNECT_FIELDS.map((name) => `${mtconnect}:${name}`), `${plant}:Trigger`, "EventType"];
  await monitor(device, ua.AttributeIds.EventNotifier, ua.constructEventFilter(fields), (event) =>
    say({ event: event.slice(0, fields.length).map((field) => plain(field.value)) }),
  );
  for (const item of items) {
    await monitor(item, ua.AttributeIds.Value, null, (change) =>
      say({
        item,
        value: plain(change.value.value),
        status: change.statusCode.name,
        time: change.sourceTimestamp && time(change.sourceTimestamp, change.sourcePicoseconds),
      }),
    );
  }
  say({ ready: true });
  for await (const line of readline.createInterface({ input: process.stdin })) {
    if (line === "refresh") await ua.callConditionRefresh(session, subscription.subscriptionId);
  }
}

async function main(command, url, device, ...items) {
  const rootFolder = fs.mkdtempSync(path.join(os.tmpdir(), "swarf-interop-"));
  const client = ua.OPCUAClient.create({
    endpointMustExist: false,
    connectionStrategy: { maxRetry: 0 },
    clientCertificateManager: new ua.OPCUACertificateManager({ rootFolder, automaticallyAcceptUnknownCertificate: true }),
  });
  try {
    await client.withSessionAsync(url, async (session) => {
      const namespaces = await session.readNamespaceArray();
      const plant = namespaces.indexOf(PLANT);
      await (command === "crawl" ? crawl(session, plant) : watch(session, plant, namespaces.indexOf(MTCONNECT), device, items));
    });
  } finally {
    fs.rmSync(rootFolder, { recursive: true, force: true });
  }
}

main(...process.argv.slice(2)).then(
  () => process.exit(0),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
