"""An asyncua client that prints what it sees, one JSON object a line.

client.py crawl URL: walks the whole address space and decodes every value.
client.py watch URL DEVICE_ID ITEM_ID...: follows a device's events and items,
until standard input ends. The line "refresh" calls ConditionRefresh.
"""

import asyncio
import dataclasses
import datetime
import json
import logging
import math
import sys
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.node import Node
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

PLANT = "urn:swarf:plant"
MTCONNECT = "http://opcfoundation.org/UA/MTConnect/v2/"
STANDARD_FIELDS = ["SourceNode", "Time", "Message", "Severity", "BranchId", "Retain"]
MTCONNECT_FIELDS = ["ActiveState", "NativeCode", "MTSeverity", "Qualifier"]
BATCH = 200


def say(**line: Any) -> None:
    print(json.dumps(line), flush=True)


def plain(value: Any) -> Any:
    """Returns a value as client.js prints it too."""
    if isinstance(value, ua.NodeId):
        return None if value.is_null() else value.Identifier
    if isinstance(value, ua.LocalizedText):
        return value.Text or ""
    if isinstance(value, datetime.datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S.%f")[:-2] + "Z"
    if isinstance(value, float) and math.isnan(value):
        return "NaN"
    if dataclasses.is_dataclass(value):
        names = [f.name for f in dataclasses.fields(value) if f.name != "Encoding"]
        return [plain(getattr(value, name)) for name in names]
    return value


async def browse(client: Client, nodes: list[ua.NodeId]) -> list[ua.ReferenceDescription]:
    request = ua.BrowseParameters()
    for node in nodes:
        request.NodesToBrowse.append(
            ua.BrowseDescription(
                NodeId=node,
                BrowseDirection=ua.BrowseDirection.Both,
                IncludeSubtypes=True,
                ResultMask=ua.BrowseResultMask.All,
            )
        )
    references = []
    for node, result in zip(nodes, await client.uaclient.browse(request), strict=True):
        if not result.StatusCode.is_good():
            say(problem=f"a reference leads to {node.to_string()}: {result.StatusCode.name}")
        references += result.References or []
        while result.ContinuationPoint:
            more = ua.BrowseNextParameters(ReleaseContinuationPoints=False, ContinuationPoints=[result.ContinuationPoint])
            [result] = await client.uaclient.browse_next(more)
            references += result.References or []
    return references


async def crawl(client: Client) -> None:
    plant = await client.get_namespace_index(PLANT)
    seen, queue, variables = {client.nodes.root.nodeid}, [client.nodes.root.nodeid], []
    while queue:
        batch, queue = queue[:BATCH], queue[BATCH:]
        for reference in await browse(client, batch):
            for target in (reference.NodeId, reference.ReferenceTypeId, reference.TypeDefinition):
                node = ua.NodeId(target.Identifier, target.NamespaceIndex)
                if node.is_null() or node in seen:
                    continue
                seen.add(node)
                queue.append(node)
                if target is reference.NodeId and reference.NodeClass == ua.NodeClass.Variable and node.NamespaceIndex > 0:
                    variables.append(client.get_node(node))
    for first in range(0, len(variables), BATCH):
        await check_variables(client, variables[first : first + BATCH], seen)
    say(nodes=len(seen), plant=sum(node.NamespaceIndex == plant for node in seen))


async def check_variables(client: Client, nodes: list[Node], seen: set[ua.NodeId]) -> None:
    types = await client.read_attributes(nodes, AttributeIds.DataType)
    values = await client.read_attributes(nodes, AttributeIds.Value)
    for node, data_type, value in zip(nodes, types, values, strict=True):
        if data_type.Value is None or data_type.Value.Value not in seen:
            say(problem=f"the data type of {node} is not served")
        if value.Value is not None and isinstance(value.Value.Value, ua.ExtensionObject):
            say(problem=f"the structure in {node} cannot be decoded")


async def watch(client: Client, device: str, items: list[str]) -> None:
    plant, mtconnect = await client.get_namespace_index(PLANT), await client.get_namespace_index(MTCONNECT)
    paths = [[ua.QualifiedName(name)] for name in STANDARD_FIELDS]
    paths += [[ua.QualifiedName(name, mtconnect)] for name in MTCONNECT_FIELDS]
    paths += [[ua.QualifiedName("Trigger", plant)], [ua.QualifiedName("EventType")]]
    base = client.get_node(ObjectIds.BaseEventType).nodeid
    selection = ua.EventFilter(
        SelectClauses=[ua.SimpleAttributeOperand(base, path, AttributeIds.Value) for path in paths]
    )

    class Handler:
        def event_notification(self, event: Any) -> None:
            say(event=[plain(getattr(event, path[0].Name)) for path in paths])

        def datachange_notification(self, node: Node, value: Any, data: Any) -> None:
            change = data.monitored_item.Value
            say(
                item=node.nodeid.Identifier,
                value=plain(value),
                status=change.StatusCode.name,
                time=plain(change.SourceTimestamp),
            )

    subscription = await client.create_subscription(20, Handler())
    await subscription.subscribe_events(client.get_node(f"ns={plant};s={device}"), evfilter=selection, queuesize=1000)
    nodes = [client.get_node(f"ns={plant};s={item}") for item in items]
    for handle in await subscription.subscribe_data_change(nodes, queuesize=1000, sampling_interval=ua.Double(0)):
        if isinstance(handle, ua.StatusCode):
            handle.check()
    say(ready=True)
    while await asyncio.to_thread(sys.stdin.readline):
        await client.get_node(ObjectIds.ConditionType).call_method(
            client.get_node(ObjectIds.ConditionType_ConditionRefresh).nodeid,
            ua.Variant(subscription.subscription_id, ua.VariantType.UInt32),
        )


async def main(command: str, url: str, *nodes: str) -> None:
    async with Client(url, timeout=60) as client:
        await client.load_data_type_definitions()
        if command == "crawl":
            await crawl(client)
        else:
            await watch(client, nodes[0], list(nodes[1:]))


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    asyncio.run(main(*sys.argv[1:]))
