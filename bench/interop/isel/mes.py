"""An MES on asyncua that reaches isel machines through swarf.

It prints what it sees, one line a step, for the Go test to compare.
"""

import asyncio
import logging
import sys
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.client.ua_file_transfer import UaDirectory, UaFile
from asyncua.common.node import Node
from asyncua.ua import OpenFileMode
from asyncua.ua.uaerrors import UaStatusCodeError

PROGRAM = b"(lid)\nT1 M6\nS9000 M3\nG1 X10 F600\nM30\n"


class Plant:
    def __init__(self, client: Client, namespace: int) -> None:
        self.client, self.namespace = client, namespace

    def node(self, source: str, path: str) -> Node:
        return self.client.get_node(f"ns={self.namespace};s={source}/{source}/{path}")

    async def call(self, source: str, path: str, *arguments: Any) -> str:
        """Returns the name of the call's status."""
        owner = self.node(source, path.rpartition(".")[0])
        try:
            await owner.call_method(self.node(source, path).nodeid, *arguments)
        except UaStatusCodeError as error:
            return str(ua.StatusCode(error.code).name)
        return "Good"


async def child(node: Node, *names: str) -> Node:
    """Follows browse names in whatever namespace, waiting for each to appear."""
    for name in names:
        while not (found := [r for r in await node.get_children_descriptions() if r.BrowseName.Name == name]):
            await asyncio.sleep(0.05)
        node = Node(node.session, found[0].NodeId)
    return node


class Changes:
    def __init__(self) -> None:
        self.queue: asyncio.Queue[Any] = asyncio.Queue()

    def datachange_notification(self, _node: Node, value: Any, _data: Any) -> None:
        self.queue.put_nowait(value)


async def crawl(node: Node) -> dict[str, bool]:
    """Reads every variable below a node, and tells whether each has a value."""
    found = {}
    for reference in await node.get_children_descriptions():
        below = Node(node.session, reference.NodeId)
        if reference.NodeClass == ua.NodeClass.Variable:
            value = await below.read_data_value(raise_on_bad_status=False)
            found[reference.NodeId.Identifier] = value.StatusCode == ua.StatusCode()
        found |= await crawl(below)
    return found


async def run_job(plant: Plant) -> None:
    client = plant.client
    machine = await child(client.nodes.objects, "Machines", "router")
    folder = await child(machine, "FileSystem", "OpcUaImport")
    created, _ = await UaDirectory(folder).create_file("lid.nc", False)
    async with UaFile(client.get_node(created), OpenFileMode.Write) as file:
        await file.write(PROGRAM)
    async with UaFile(client.get_node(created), OpenFileMode.Read) as file:
        print("uploaded", await file.read() == PROGRAM)

    control = await child(machine, "MachineryBuildingBlocks", "JobManagement", "JobOrderControl")
    orders, positions = Changes(), Changes()
    for changes, node in (orders, await child(control, "JobOrderList")), (positions, plant.node("router", "CncAxisList.X.Position")):
        subscription = await client.create_subscription(20, changes)
        await subscription.subscribe_data_change(node, queuesize=1000, sampling_interval=ua.Double(0))

    types: Any = ua
    order = types.ISA95JobOrderDataType(JobOrderID="lid-1", WorkMasterID=[types.ISA95WorkMasterDataType(ID="OpcUaImport/lid.nc")])
    comment = ua.Variant([], ua.VariantType.LocalizedText)
    print("Store", await control.call_method((await child(control, "Store")).nodeid, order, comment))
    states: list[str] = []
    while "Ended" not in states:
        for entry in await orders.queue.get() or []:
            state = entry.State[0].StateText.Text
            if state not in states:
                states.append(state)
                if state == "NotAllowedToStart":
                    print("Start", await control.call_method((await child(control, "Start")).nodeid, "lid-1", comment))
    print(*states)
    path = [await positions.queue.get()]
    while path[-1] != 10:
        path.append(await positions.queue.get())
    print("X rose to 10", path == sorted(path), len(path) > 5)

    await UaDirectory(folder).delete(created)
    print("left", [r.BrowseName.Name for r in await folder.get_children_descriptions(nodeclassmask=ua.NodeClass.Object)])
    found = await crawl(await child(client.nodes.objects, "router"))
    print("crawled", "router/router/CncIoList.DI[63]" in found, "without a value", [name for name in found if not found[name]])


async def command(plant: Plant) -> None:
    """Sends commands to the machine on node-opcua."""
    await child(plant.client.nodes.objects, "mill", "Isel_Machine_Interface")
    index = ua.Variant(5, ua.VariantType.UInt32)
    print(await plant.call("mill", "CncIoList.SetDO", index, index, ua.Variant([1], ua.VariantType.Byte)))
    for position in 20.0, 900.0, float("nan"):
        print(await plant.call("mill", "CncAxisList.X.SetDestPosition", position, 5.0))
    print(await plant.call("mill", "ErrorStatus.ClearLastError"))
    types: Any = ua
    job = types.JobListElementType(JobName="lid-2", ProductionDatasetName="ISO/lid.iso", Material=["POM"], JobPriority="3")
    print(await plant.call("mill", "Jobs.SendJobList", ua.Variant([job], ua.VariantType.ExtensionObject)))
    name = plant.node("mill", "JobHandling.FileName")
    await name.write_value("ISO/lid.iso")
    print(await name.read_value())


async def start(plant: Plant) -> None:
    print(await plant.call("mill", "Jobs.ActiveJobValues.StartJob"))


async def main(task: str, url: str, uri: str, certificate: str, key: str) -> None:
    client = Client(url, timeout=60)
    client.application_uri = uri
    client.set_user("mes")
    client.set_password("secret")
    await client.set_security_string(f"Basic256Sha256,SignAndEncrypt,{certificate},{key}")
    async with client:
        if task != "start":
            await client.load_data_type_definitions()
        plant = Plant(client, await client.get_namespace_index("urn:swarf:plant"))
        await {"job": run_job, "command": command, "start": start}[task](plant)


if __name__ == "__main__":
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    asyncio.run(asyncio.wait_for(main(*sys.argv[1:]), 100))
