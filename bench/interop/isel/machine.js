// An isel-shaped server on node-opcua, as unlike `swarf sim isel` as the isel
// text allows: numeric NodeIds that change with --seed, other object names, byte
// arrays as ByteStrings, small operation limits, and a host name that does not
// resolve. It takes one JSON order a line on standard input, and answers each.
"use strict";

const fs = require("node:fs");
const path = require("node:path");
const readline = require("node:readline");
const { parseArgs } = require("node:util");
const ua = require("node-opcua");

const { DataType, StatusCodes, VariantArrayType } = ua;
const options = parseArgs({
  options: { port: { type: "string" }, pki: { type: "string" }, seed: { type: "string", default: "0" } },
}).values;

const requests = {}; // how many of each service
const calls = []; // each method call, with its arguments
const variables = new Map(); // by swarf's item id
let namespace;
let holdCalls = false; // and never answer them

function object(parent, name, id) {
  const node = namespace.addObject({ browseName: name, componentOf: parent });
  node.prefix = id === undefined ? `${parent.prefix}${name}.` : id;
  return node;
}

function top(folder, name) {
  const node = namespace.addObject({ browseName: name, organizedBy: folder });
  node.prefix = "";
  return node;
}

function variant(type, value) {
  const array = Array.isArray(value);
  return { dataType: DataType[type], value, arrayType: array ? VariantArrayType.Array : VariantArrayType.Scalar };
}

function variable(parent, name, type, value, extra = {}) {
  const node = namespace.addVariable({
    browseName: name,
    [extra.typeDefinition ? "componentOf" : "propertyOf"]: parent,
    dataType: type,
    valueRank: Array.isArray(value) ? 1 : -1,
    minimumSamplingInterval: 10,
    accessLevel: "CurrentRead",
    userAccessLevel: "CurrentRead",
    ...extra,
  });
  if (!extra.value) node.setValueFromSource(variant(type, value));
  variables.set(parent.prefix + name, { node, type });
  return node;
}

function properties(parent, type, value, names, extra) {
  for (const name of names.split(" ")) variable(parent, name, type, value, extra);
}

// This server gives no definition of JobListElementType, and reads one in the order of EUROMAP 83.
function readJob(element) {
  if (!element.buffer) return element;
  const stream = new ua.BinaryStream(element.buffer);
  const texts = Array.from({ length: 6 }, () => ua.decodeString(stream));
  const lists = Array.from({ length: 3 }, () => ua.decodeArray(stream, ua.decodeString));
  return [texts[0], texts[4], lists[0], ua.decodeString(stream), element.buffer.length - stream.length];
}

function addJobs(mes) {
  const element = namespace.createDataType({ browseName: "JobListElementType", subtypeOf: "Structure", isAbstract: false });
  namespace.addObject({ browseName: { name: "Default Binary", namespaceIndex: 0 }, encodingOf: element, typeDefinition: "DataTypeEncodingType" });
  const jobs = object(mes, "Jobs");
  method(jobs, "SendJobList", { JobList: "JobListElementType[]" });
  const active = object(jobs, "ActiveJobValues");
  variable(active, "JobStatus", "Int32", 0);
  method(active, "StartJob", {});
}

function method(parent, name, inputs, act = () => StatusCodes.Good) {
  const inputArguments = Object.entries(inputs).map(([argument, type]) => ({
    name: argument,
    dataType: DataType[type.replace("[]", "")] ?? namespace.findDataType(type.replace("[]", "")).nodeId,
    valueRank: type.endsWith("[]") ? 1 : -1,
  }));
  const node = namespace.addMethod(parent, { browseName: name, inputArguments });
  node.bindMethod((args, _context, done) => {
    if (holdCalls) console.log(`holding ${name}`);
    else done(null, { statusCode: act(...args.map((a) => a.value)) });
  });
}

// Each sample of a position is the next whole number, so a lost one shows.
function addAxis(list, name) {
  const axis = object(list, name);
  let samples = 0;
  const value = {
    timestamped_get: () =>
      new ua.DataValue({ value: variant("Double", ++samples), sourceTimestamp: new Date() }),
  };
  const position = variable(axis, "Position", "Double", 0, { value, typeDefinition: "BaseDataVariableType" });
  if (name === "X") {
    const units = variant("ExtensionObject", ua.standardUnits.millimetre);
    const browseName = { name: "EngineeringUnits", namespaceIndex: 0 };
    namespace.addVariable({ browseName, propertyOf: position, dataType: "EUInformation", value: units });
  }
  properties(axis, "Double", 0, "DestPosition DistanceToGo");
  method(axis, "SetDestPosition", { DestPosition: "Double", Velocity: "Double" }, (to) =>
    Math.abs(to) > 500 ? StatusCodes.BadOutOfRange : StatusCodes.Good,
  );
}

function addTool(list, number) {
  const tool = object(list, `T${number}`);
  variable(tool, "ToolNr", "UInt32", number);
  variable(tool, "ToolDesc", "String", `Fräser ${number}`);
  properties(tool, "UInt32", 0, "CuttingTime MaxCuttingTime RunTime MaxRunTime");
}

const writable = { accessLevel: "CurrentRead | CurrentWrite", userAccessLevel: "CurrentRead | CurrentWrite" };

function addCnc(machine) {
  const cnc = object(machine, "Machine_CncInterface", "");
  const axes = object(cnc, "CncAxisList");
  for (const name of ["X", "Y", "Ax3"]) addAxis(axes, name);
  properties(object(object(cnc, "CncSpindleList"), "Q2"), "Int32", 0, "Velocity DesiredVelocity Direction Override SwitchState");

  const channels = object(cnc, "CncChannelList");
  variable(channels, "Global_R_Var", "Double", new Array(1000).fill(0.5));
  variable(channels, "Global_I_Var_999", "Int32", 999);
  const program = object(object(channels, "Channel1"), "ProgramInfo");
  variable(program, "Name", "String", "");
  variable(program, "Progress", "Double", 0, { accessLevel: "CurrentWrite", userAccessLevel: "CurrentWrite" });

  const io = object(cnc, "CncIoList");
  variable(io, "DI", "ByteString", Buffer.alloc(64));
  variable(io, "DO", "Byte", new Array(64).fill(0));
  variable(io, "AI", "UInt32", new Array(64).fill(7));
  method(io, "SetDO", { StartIndex: "UInt32", EndIndex: "UInt32", Values: "Byte[]" });

  const status = object(cnc, "CncStatus");
  const motion = object(status, "CncMctlStatus");
  properties(motion, "UInt32", 0, "dwCommon dwExtended dwHWLSNeg dwHWLSPos dwSWLSNeg dwSWLSPos");
  properties(motion, "Boolean", false, "fPowerFail fHWLSActive fPosLagError");
  const safety = object(status, "CncSecCStatus");
  variable(safety, "dwCommon", "UInt32", 0);
  variable(safety, "fEmergencySwitch", "Boolean", false);

  const errorType = namespace.addEnumerationType({
    browseName: "MachineErrorTypeEnumeration",
    enumeration: ["SUCCESS", "INFORMATION", "WARNING", "ERROR"],
  });
  for (const name of ["ErrorStatus", "FaultMemory"]) {
    const errors = object(cnc, name);
    if (name === "ErrorStatus") variable(errors, "ErrorActive", "Boolean", false);
    properties(errors, "UInt32", 0, "ErrorCode NumberOfErrors");
    variable(errors, "ErrorMessage", "LocalizedText", "");
    variable(errors, "ErrorType", "Int32", 0, { dataType: errorType });
    method(errors, name === "ErrorStatus" ? "ClearLastError" : "GetLastError", {});
  }

  const tools = object(cnc, "CncToolList");
  for (let n = 0; n < 12; n++) addTool(tools, n);
  return tools;
}

function addMachine(space) {
  for (let n = 0; n < Number(options.seed); n++) space.registerNamespace(`urn:unused:${n}`);
  namespace = space.registerNamespace("http://isel.invalid/machine");
  const objects = space.rootFolder.objects;
  for (let n = 0; n <= Number(options.seed); n++) top(objects, `Other${n}`); // uses up a NodeId

  const machine = top(objects, "Isel_Machine_Interface");
  variable(machine, "MachineMode", "UInt16", 1);
  const handling = object(machine, "JobHandling");
  variable(handling, "NumOfJobs", "UInt32", 0);
  variable(handling, "FileName", "String", "", writable);
  variable(object(object(handling, "JobsList"), "J0"), "Material", "String", []);
  variable(object(machine, "ArrayHandling"), "Index", "UInt16", 0, writable);
  const folder = object(object(machine, "FileHandling"), "ISO");
  space.findObjectType("FileType").instantiate({ namespace, browseName: "lid.iso", description: "D:\\CNC\\ISO\\lid.iso", componentOf: folder });
  const tools = addCnc(machine);

  const mes = top(top(objects, "DeviceSet"), "IMM_isel_4711");
  const information = object(mes, "MachineInformation");
  variable(information, "Manufacturer", "LocalizedText", "isel");
  variable(information, "SerialNumber", "String", "4711");
  const zone = new ua.TimeZoneDataType({ offset: 60, daylightSavingInOffset: false });
  variable(object(mes, "MachineConfiguration"), "TimeZoneOffset", "ExtensionObject", zone, { dataType: "TimeZoneDataType", ...writable });
  addJobs(mes);

  const tool = top(top(objects, "Machines"), "Mill");
  variable(object(tool, "Identification"), "ProductInstanceUri", "String", "urn:isel:4711");
  const state = object(object(object(tool, "Production"), "ActiveProgram"), "State");
  variable(state, "CurrentState", "LocalizedText", "Initializing", { typeDefinition: "BaseDataVariableType" });
  return tools;
}

function obey(order, tools) {
  for (const [id, value] of Object.entries(order.set ?? {})) {
    const { node, type } = variables.get(id);
    node.setValueFromSource(variant(type, type === "ByteString" ? Buffer.from(value) : value));
  }
  holdCalls ||= order.holdCalls;
  if (order.addTool) addTool(tools, order.addTool);
  if (order.removeTool) tools.addressSpace.deleteNode(tools.getComponentByName(`T${order.removeTool}`));
}

async function certificates(name) {
  const manager = new ua.OPCUACertificateManager({
    rootFolder: path.join(options.pki, name),
    automaticallyAcceptUnknownCertificate: false,
  });
  await manager.initialize();
  return manager;
}

async function main() {
  ua.MonitoredItem.minimumSamplingInterval = 10;
  const [applications, users] = [await certificates("applications"), await certificates("users")];
  const server = new ua.OPCUAServer({
    port: Number(options.port),
    host: "127.0.0.1",
    hostname: "isel-pc.invalid",
    serverInfo: { applicationUri: "urn:isel-pc.invalid:machine" },
    serverCertificateManager: applications,
    userCertificateManager: users,
    securityModes: [ua.MessageSecurityMode.None, ua.MessageSecurityMode.Sign, ua.MessageSecurityMode.SignAndEncrypt],
    securityPolicies: ["None", "Basic256", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map(
      (name) => ua.SecurityPolicy[name],
    ),
    defaultSecureTokenLifetime: 4000,
    userManager: { isValidUser: (user, password) => user === "mes" && password === "spindle" },
    serverCapabilities: {
      minSupportedSampleRate: 10,
      maxBrowseContinuationPoints: 2,
      operationLimits: { maxNodesPerBrowse: 20, maxNodesPerRead: 90, maxMonitoredItemsPerCall: 25 },
    },
  });
  await server.initialize();
  const tools = addMachine(server.engine.addressSpace);
  server.on("request", (request) => {
    const service = request.schema.name.replace("Request", "");
    requests[service] = (requests[service] ?? 0) + 1;
    for (const call of request.methodsToCall ?? []) {
      const values = call.inputArguments.map((a) => (a.arrayType === VariantArrayType.Array ? [...a.value].map(readJob) : a.value));
      calls.push([server.engine.addressSpace.findNode(call.methodId).browseName.name, ...values]);
    }
    if (service === "Browse") request.requestedMaxReferencesPerNode = 5;
  });
  let offer; // the one endpoint to show, such as "Basic256, Sign"
  let unsecuredOnly; // CreateSession still shows them all
  server.on("response", (response) => {
    const name = (e) => `${e.securityPolicyUri.split("#")[1]}, ${ua.MessageSecurityMode[e.securityMode]}`;
    if (offer && response.endpoints) response.endpoints = response.endpoints.filter((e) => name(e) === offer);
    if (offer && !unsecuredOnly && response.serverEndpoints) response.serverEndpoints = response.serverEndpoints.filter((e) => name(e) === offer);
  });
  await server.start();
  console.log("listening");

  for await (const line of readline.createInterface({ input: process.stdin })) {
    const order = JSON.parse(line);
    if (order.trust) await applications.trustCertificate(fs.readFileSync(order.trust));
    if (order.trustUser) await users.trustCertificate(fs.readFileSync(order.trustUser));
    offer = order.offer ?? offer;
    unsecuredOnly = order.unsecuredOnly ?? unsecuredOnly;
    obey(order, tools);
    console.log(`answer ${order.number} ${JSON.stringify({ requests, calls })} end ${order.number}.`);
  }
  process.exit(0);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
