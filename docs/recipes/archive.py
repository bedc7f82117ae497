"""Archives swarf's topics as Parquet, each message exactly once.

    pip install confluent-kafka pyarrow
    python archive.py HOST:9092 FOLDER

A partition's messages go to the files FOLDER/TABLE/PARTITION-NUMBER.parquet. A
file appears whole, by a rename, and its footer names the messages in it. So the
files are all the state there is, and a kill at any moment does no harm.
"""

import argparse
import contextlib
import fcntl
import json
import logging
import os
import re
import signal
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    TopicPartition,
)

FOOTER_KEY = b"swarf.archive"
FOOTER_VERSION = 1
FILE_BYTES = 128 << 20  # decoded
FILE_MESSAGES = 10_000
TIMEOUT = 60  # seconds

log = logging.getLogger("archive")


class Position(NamedTuple):
    """A message in its partition."""

    offset: int
    timestamp: int
    id: str

    @classmethod
    def of(cls, message: Any) -> "Position":
        offset = message.offset()
        _, timestamp = message.timestamp()
        header = dict(message.headers() or []).get("swarf.id")
        if header and re.fullmatch(rb"\w+-\d{1,20}", header):
            return cls(offset, timestamp, header.decode())
        return cls(offset, timestamp, f"unnamed-{timestamp}{offset:020}")


def split_id(message_id: str) -> tuple[str, int]:
    """Returns the origin, which is one start of swarf, and a number that rises within it."""
    origin, _, number = message_id.rpartition("-")
    return origin, int(number)


def publish(path: Path, content: bytes) -> None:
    """Writes a file that is whole or absent, also after a power cut."""
    draft = path.with_name(".draft")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    os.fsync(folder)
    os.close(folder)


def read_footer(path: Path) -> Any:
    footer = json.loads(pq.read_metadata(path).metadata[FOOTER_KEY])
    if footer["version"] != FOOTER_VERSION:
        sys.exit(f"{path} was written by a newer archive.py")
    return footer


class Archived:
    """Knows which messages are in a partition's files, however many those are.

    Each footer has its file's ids, and each origin's highest number so far. A new
    message nearly always has a higher one. For any other, footers are read from the
    newest back to one that is from before its number.
    """

    def __init__(self, files: list[Path]) -> None:
        self.files = files  # the oldest first
        self.highest: dict[str, int] = read_footer(files[-1])["highest"] if files else {}
        self.forget()

    def forget(self) -> None:
        self.unread = list(self.files)
        self.highest_unread = self.highest  # no unread file has a higher number
        self.ids: set[str] = set()  # of the other files

    def has(self, message_id: str) -> bool:
        origin, number = split_id(message_id)
        while self.unread and number <= self.highest_unread.get(origin, -1) and message_id not in self.ids:
            with contextlib.suppress(FileNotFoundError):  # old files may be moved away
                footer = read_footer(self.unread.pop())
                self.ids.update(footer["ids"])
                self.highest_unread = footer["highest"]
        return message_id in self.ids

    def highest_with(self, ids: Iterable[str]) -> dict[str, int]:
        highest = dict(self.highest)
        for origin, number in map(split_id, ids):
            highest[origin] = max(number, highest.get(origin, -1))
        return highest

    def add(self, file: Path, highest: dict[str, int]) -> None:
        self.files.append(file)
        self.highest = highest
        self.forget()


class Partition:
    """Reads one partition into its files.

    It resumes at the last message of its newest file. If Kafka has no such offset, or
    another message there, the log has expired, been cut or been made anew. Offsets then
    mean nothing, so it goes on from that message's time, and skips the ids that it knows.
    """

    def __init__(self, consumer: Consumer, topic: str, number: int, folder: Path) -> None:
        self.consumer = consumer
        self.topic = topic
        self.number = number
        self.folder = folder
        self.pending: dict[str, pa.Table] = {}  # by id
        self.pending_bytes = 0
        self.pending_since = 0.0
        self.end: int | None = None  # the log's, when its first message came

        folder.mkdir(exist_ok=True)
        files = sorted(folder.glob(f"{number}-*.parquet"))
        self.archived = Archived(files)
        self.file_number = int(files[-1].stem.partition("-")[2]) if files else 0
        self.last = Position(*read_footer(files[-1])["last"]) if files else None
        self.resuming = bool(files)
        consumer.incremental_assign([self.at(self.last.offset if self.last else OFFSET_BEGINNING)])

    def __str__(self) -> str:
        return f"{self.topic}, partition {self.number}"

    def at(self, offset: int) -> TopicPartition:
        return TopicPartition(self.topic, self.number, offset)

    def resume_by_time(self) -> None:
        offset, end = self.consumer.get_watermark_offsets(self.at(0), TIMEOUT)
        if self.last and offset > self.last.offset + 1:
            log.error("%s: offsets %d to %d expired before they were archived", self, self.last.offset + 1, offset - 1)
        elif self.last and offset <= self.last.offset:
            offset = self.consumer.offsets_for_times([self.at(self.last.timestamp)], TIMEOUT)[0].offset
        self.resuming = False
        self.consumer.incremental_unassign([self.at(0)])
        self.consumer.incremental_assign([self.at(offset if offset >= 0 else end)])

    def is_last(self, message: Message) -> bool:
        """Kafka's client reports no end of a partition that keeps growing, so this goes by the offsets."""
        if self.end is None:
            self.end = self.consumer.get_watermark_offsets(self.at(0), cached=True)[1]
        position = Position.of(message)
        return position == self.last and position.offset + 1 >= self.end

    def add(self, message: Message) -> None:
        position = Position.of(message)
        if self.resuming and position != self.last:
            self.resume_by_time()
            return
        self.resuming = False
        self.last = position
        if position.id in self.pending or self.archived.has(position.id):
            return
        try:
            rows = pa.ipc.open_stream(message.value() or b"").read_all()
            if (rows.schema.metadata or {}).get(b"swarf.table") != self.folder.name.encode():
                raise ValueError("it is not of this table")
        except (ValueError, OSError, pa.ArrowException) as error:
            aside = self.folder.with_name(f"{self.folder.name}-{self.number}-{position.offset}.unreadable")
            publish(aside, message.value() or b"")
            log.error("%s: offset %d is kept as %s: %s", self, position.offset, aside, error)
            return

        if not self.pending:
            self.pending_since = time.monotonic()
        self.pending[position.id] = rows
        self.pending_bytes += rows.nbytes
        if self.pending_bytes >= FILE_BYTES or len(self.pending) >= FILE_MESSAGES:
            self.flush()

    def flush(self, older_than: float = 0) -> None:
        if not self.pending or time.monotonic() - self.pending_since < older_than:
            return
        rows = pa.concat_tables(self.pending.values()).unify_dictionaries().combine_chunks()
        highest = self.archived.highest_with(self.pending)
        footer = {"version": FOOTER_VERSION, "last": self.last, "ids": list(self.pending), "highest": highest}
        rising = [name for name in rows.column_names if name in ("time", "start", "end", "sequence")]
        content = pa.BufferOutputStream()
        with pq.ParquetWriter(
            content,
            rows.schema,
            compression="zstd",
            use_dictionary=[name for name in rows.column_names if name not in rising],
            column_encoding=dict.fromkeys(rising, "DELTA_BINARY_PACKED"),
        ) as writer:
            writer.write_table(rows)
            writer.add_key_value_metadata({FOOTER_KEY: json.dumps(footer)})
        self.file_number += 1
        file = self.folder / f"{self.number}-{self.file_number:09}.parquet"
        publish(file, content.getvalue())
        self.archived.add(file, highest)
        self.pending = {}
        self.pending_bytes = 0


class Archive:
    """Reads all partitions of the topics under a prefix."""

    def __init__(self, consumer: Consumer, prefix: str, folder: Path) -> None:
        self.consumer = consumer
        self.prefix = prefix
        self.folder = folder
        self.partitions: dict[tuple[str | None, int | None], Partition] = {}
        self.unread: set[Partition] = set()  # those that have not yet been read to their end
        self.failed = False

    def discover(self) -> None:
        for topic, metadata in self.consumer.list_topics(timeout=TIMEOUT).topics.items():
            table = re.fullmatch(re.escape(self.prefix) + r"\.(\w+)", topic)
            for number in metadata.partitions:
                if table and (topic, number) not in self.partitions:
                    partition = Partition(self.consumer, topic, number, self.folder / table[1])
                    self.partitions[topic, number] = partition
                    self.unread.add(partition)

    def poll(self) -> None:
        message = self.consumer.poll(1)
        if message is None:
            return
        error = message.error()
        partition = self.partitions.get((message.topic(), message.partition()))
        if partition is None:
            log.warning("%s", error)
        elif error is None:
            partition.add(message)
            if partition.is_last(message):
                self.unread.discard(partition)
        elif error.code() == KafkaError._PARTITION_EOF and not partition.resuming:
            self.unread.discard(partition)
        elif error.code() in (KafkaError._PARTITION_EOF, KafkaError._AUTO_OFFSET_RESET, KafkaError._LOG_TRUNCATION):
            partition.resume_by_time()
        else:
            log.error("%s: %s", partition, error.str())
            self.unread.discard(partition)
            self.failed = True

    def run(self, every: float, to_end: bool) -> None:
        self.discover()
        if to_end and not self.partitions:
            sys.exit(f"Kafka shows no topic that begins with {self.prefix}.")
        discovered = time.monotonic()
        while self.unread or not to_end:
            self.poll()
            for partition in self.partitions.values():
                partition.flush(older_than=every)
            if time.monotonic() - discovered > 60:
                try:
                    self.discover()
                except KafkaException as error:  # an outage must not end the following
                    log.warning("cannot look for new topics: %s", error.args[0].str())
                discovered = time.monotonic()
        for partition in self.partitions.values():
            partition.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("brokers")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--prefix", default="swarf", help="swarf's kafka.topic_prefix")
    parser.add_argument("--every", type=float, default=3600, metavar="SECONDS", help="how long rows wait for a file (default 3600)")
    parser.add_argument("--to-end", action="store_true", help="stop at the end of the topics instead of following")
    parser.add_argument("--config", type=Path, metavar="FILE", help="librdkafka's settings for TLS and SASL, as a JSON object")
    options = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    options.folder.mkdir(parents=True, exist_ok=True)
    try:
        fcntl.flock(os.open(options.folder, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit(f"another archive.py is writing to {options.folder}")

    settings = {"group.id": "swarf-archive"} | (json.loads(options.config.read_text()) if options.config else {})
    consumer = Consumer(settings | {
        "bootstrap.servers": options.brokers,
        "enable.auto.commit": False,
        "enable.partition.eof": True,
        "auto.offset.reset": "error",
    })
    archive = Archive(consumer, options.prefix, options.folder)
    try:
        archive.run(options.every, options.to_end)
    except KafkaException as error:
        sys.exit(f"{options.brokers}: {error.args[0].str()}")
    finally:
        consumer.close()
    sys.exit(archive.failed)


if __name__ == "__main__":
    main()
