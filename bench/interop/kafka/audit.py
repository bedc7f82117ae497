"""Audits the topics after TestThreeBrokers, with confluent-kafka and pyarrow.

Arguments: brokers, CA file, the first sample's time in nanoseconds, ticks fed.
"""

import os
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

SOURCES = ["cell1", "cell2"]
CHANNELS = 8
BLOCK = 1000
STEP = 100_000  # nanoseconds from sample to sample
SECOND = 1_000_000_000

Numbers = npt.NDArray[np.int64]


class Audit:
    """Counts faults. A series is a list of row numbers that must be 0, 1, 2, …"""

    def __init__(self, brokers: str, ca_file: str, start: int, ticks: int) -> None:
        self.start, self.end = start, start + ticks * BLOCK * STEP
        self.faults: Counter[str] = Counter(lost=0, repeated=0, out_of_order=0, wrong=0)
        self.series: defaultdict[tuple[str, str, str], list[Numbers]] = defaultdict(list)
        self.ids: set[object] = set()
        self.consumer = Consumer(
            {
                "bootstrap.servers": brokers,
                "security.protocol": "SASL_SSL",
                "ssl.ca.location": ca_file,
                "sasl.mechanism": "SCRAM-SHA-256",
                "sasl.username": "swarf",
                "sasl.password": os.environ["KAFKA_PASSWORD"],
                "group.id": "audit",
                "enable.auto.commit": False,
                "enable.partition.eof": True,
                "check.crcs": True,
            }
        )

    def read(self, table: str) -> Iterator[tuple[str, pa.Table]]:
        """Yields each message's key and rows."""
        topic = f"swarf.{table}"
        unread = set(self.consumer.list_topics(topic, timeout=60).topics[topic].partitions)
        self.consumer.assign([TopicPartition(topic, p, OFFSET_BEGINNING) for p in unread])
        partitions: dict[str, int | None] = {}
        while unread:
            message = self.consumer.poll(60)
            if message is None:
                sys.exit(f"{topic}: no end of partitions {unread}")
            if error := message.error():
                if error.code() != KafkaError._PARTITION_EOF:
                    sys.exit(f"{topic}: {error}")
                unread.discard(message.partition() or 0)
                continue
            key = (message.key() or b"").decode()
            identity = dict(message.headers() or [])["swarf.id"]
            self.faults["repeated"] += identity in self.ids
            self.ids.add(identity)
            self.faults["out_of_order"] += partitions.setdefault(key, message.partition()) != message.partition()
            yield key, pa.ipc.open_stream(message.value()).read_all()

    def by_item(self, table: str, filled: str) -> Iterator[tuple[str, str, pa.Table]]:
        """Yields source, item and rows, without the agent's first UNAVAILABLE."""
        for source, rows in self.read(table):
            rows = rows.filter(pc.is_valid(rows[filled]))
            items = rows["item"].cast(pa.string())
            for item in pc.unique(items).to_pylist():
                yield source, item, rows.filter(pc.equal(items, item))

    def since_start(self, times: pa.ChunkedArray, step: int) -> Numbers:
        elapsed: Numbers = times.cast(pa.int64()).to_numpy() - self.start
        self.faults["wrong"] += int(np.count_nonzero(elapsed % step))
        return elapsed // step

    def collect(self) -> None:
        for source, item, rows in self.by_item("samples", "value"):
            k = self.since_start(rows["time"], STEP)
            fed = ((k * 7919 + int(item.removeprefix("vib_"))) % 20001 - 10000) / 100
            self.faults["wrong"] += int(np.count_nonzero(rows["value"].to_numpy() != fed))
            self.series["samples", source, item].append(k)
        for source, item, rows in self.by_item("events", "text"):
            ticks = [int(text.removeprefix("tick ")) for text in rows["text"].to_pylist()]
            self.series["events", source, item].append(np.array(ticks))
        for source, item, rows in self.by_item("windows", "mean"):
            rows = rows.filter(pc.less(rows["end"].cast(pa.int64()), self.end))  # the last may have closed or not
            self.faults["wrong"] += int(np.count_nonzero(rows["count"].to_numpy() != SECOND // STEP))
            self.series["windows", source, item].append(self.since_start(rows["start"], SECOND))
        self.faults["gaps"] = sum(len(rows) for _, rows in self.read("gaps"))
        self.consumer.close()

    def expect(self, table: str, source: str, item: str, count: int) -> int:
        got = np.concatenate(self.series[table, source, item] or [np.empty(0, np.int64)])
        known = got[(got >= 0) & (got < count)]
        distinct = int(np.count_nonzero(np.bincount(known)))
        self.faults["lost"] += count - distinct
        self.faults["wrong"] += len(got) - len(known)
        self.faults["repeated"] += len(known) - distinct
        self.faults["out_of_order"] += int(np.count_nonzero(np.diff(got) < 0))
        return len(got)


def main() -> None:
    ticks = int(sys.argv[4])
    audit = Audit(sys.argv[1], sys.argv[2], int(sys.argv[3]), ticks)
    audit.collect()
    rows: Counter[str] = Counter()
    for source in SOURCES:
        rows["events"] += audit.expect("events", source, "block", ticks)
        for item in (f"vib_{channel}" for channel in range(CHANNELS)):
            rows["samples"] += audit.expect("samples", source, item, ticks * BLOCK)
            rows["windows"] += audit.expect("windows", source, item, ticks * BLOCK * STEP // SECOND)
    print(dict(rows), dict(audit.faults))
    sys.exit(1 if audit.faults.total() else 0)


if __name__ == "__main__":
    main()
