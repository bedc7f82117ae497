// The benchmark's job on node-opcua; see job in server.go.
"use strict";
const { DataType, OPCUACertificateManager, OPCUAServer, StatusCodes } = require("node-opcua");

async function main() {
  const job = JSON.parse(process.argv[1]);
  const [host, port] = job.address.split(":");
  const server = new OPCUAServer({
    host,
    hostname: host,
    port: Number(port),
    serverCertificateManager: new OPCUACertificateManager({ rootFolder: job.dir, automaticallyAcceptUnknownCertificate: true }),
    userCertificateManager: new OPCUACertificateManager({ rootFolder: `${job.dir}/users` }),
    // With this it reports each change as it happens, which is its fastest way that loses nothing.
    serverCapabilities: { minSupportedSampleRate: 0 },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const variables = Array.from({ length: job.variables }, (_, i) =>
    space.getOwnNamespace().addVariable({
      nodeId: `i=${i + 1}`,
      browseName: `v${i + 1}`,
      organizedBy: space.rootFolder.objects,
      dataType: "Double",
      minimumSamplingInterval: 0,
    }),
  );
  let n = 0;
  const count = () => {
    const now = new Date();
    for (const variable of variables) {
      variable.setValueFromSource({ dataType: DataType.Double, value: n }, StatusCodes.Good, now);
    }
    n++;
  };
  count();
  setInterval(count, job.milliseconds);
  await server.start();
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
