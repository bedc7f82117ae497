"""Reads every message with pyarrow and with polars, and finds what was played.

Usage: tables.py BROKERS PREFIX ACCEL_FILE AUDIO_FILE
"""

import io
import sys
from pathlib import Path

import numpy as np
import numpy.typing as npt
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from played import END, RATES, SECOND, START, messages, plain

TIME = pa.timestamp("ns", "UTC")
DICT = pa.dictionary(pa.int32(), pa.string())


def fields(names: str, kind: pa.DataType) -> list[pa.Field]:
    """Returns a field for each name. One that ends in ? is nullable."""
    return [pa.field(name.rstrip("?"), kind, name.endswith("?")) for name in names.split()]


ITEM = fields("source device item", DICT)
ROW = fields("time", TIME) + ITEM + fields("sequence", pa.int64())
SCHEMAS = {
    "samples": ROW + fields("value?", pa.float64()),
    "events": ROW
    + fields("kind", DICT)
    + fields("text?", pa.string())
    + fields("number?", pa.float64())
    + fields("level?", DICT)
    + fields("native_code? native_severity? qualifier? condition_id?", pa.string()),
    "windows": fields("start end", TIME)
    + ITEM
    + fields("window closed_by", DICT)
    + fields("count missing", pa.int64())
    + fields("first? last? min? max? range? sum? mean? rms? stddev? kurtosis? time_mean? median? mode?", pa.float64())
    + fields("exact partial", pa.bool_()),
    "items": fields("time", TIME)
    + ITEM
    + fields("device_uuid? name? component? category? type? sub_type? units? native_units?", pa.string())
    + fields("representation? statistic? reset_trigger? node_id?", pa.string())
    + fields("sample_rate?", pa.float64()),
    "gaps": fields("start end", TIME)
    + fields("source", DICT)
    + fields("first_sequence? last_sequence?", pa.int64())
    + fields("cause", DICT),
}
FRAME_MAGIC = {"zstd": b"\x28\xb5\x2f\xfd", "lz4": b"\x04\x22\x4d\x18"}


def read(brokers: str, codec: str, name: str) -> pa.Table:
    """Returns a table, once both libraries have read each message alike."""
    parts, ids, codecs = [], set(), set()
    for message in messages(brokers, f"{codec}.{name}"):
        value = message.value()
        assert value is not None and len(value) < 1_000_000
        table = pa.ipc.open_stream(value).read_all()
        table.validate(full=True)
        assert list(table.schema)[: len(SCHEMAS[name])] == SCHEMAS[name], table.schema
        assert table.schema.metadata[b"swarf.table"] == name.encode()
        assert table.schema.metadata[b"swarf.version"] == b"1"
        frame = pl.read_ipc_stream(io.BytesIO(value))
        simple = frame.with_columns(pl.col(pl.Categorical).cast(pl.String), pl.col(pl.Datetime).dt.epoch("ns"))
        parts.append(plain(table))
        assert simple.to_arrow().cast(parts[-1].schema).equals(parts[-1]), f"polars and pyarrow differ on {name}"
        assert set(parts[-1]["source"].to_pylist()) <= {(message.key() or b"").decode().split("/")[0]}
        ids.add(dict(message.headers() or [])["swarf.id"])
        codecs |= {found for found, magic in FRAME_MAGIC.items() if value.count(magic) > 2}
    assert len(ids) == len(parts) > 0, f"{name}: {len(parts)} messages with {len(ids)} ids"
    assert name != "samples" or codecs == {codec} - {"none"}, codecs
    return pa.concat_tables(parts)


def recording(path: str) -> npt.NDArray[np.float64]:
    """Returns a file's channels. A line with a colon is the recorder's clock."""
    lines = [line.split() for line in Path(path).read_text().splitlines() if line.strip() and ":" not in line]
    return np.array([[float(word) for word in words] for words in lines]).T


def select(table: pa.Table, source: str, item: str) -> pa.Table:
    """Returns an item's rows from before the agents' restart."""
    return table.filter((pc.field("source") == source) & (pc.field("item") == item) & (pc.field("time") < END + SECOND))


def check_samples(samples: pa.Table, source: str, path: str) -> int:
    times = np.arange(START, END, SECOND // RATES[source]) + SECOND // RATES[source]
    channels = recording(path)
    for number, channel in enumerate(channels, 1):
        rows = select(samples, source, f"vib_{number}")
        assert rows.slice(0, 1).select(["time", "value"]).to_pylist() == [{"time": START, "value": None}]
        played, rest = rows.slice(1, len(times)), rows.slice(1 + len(times))
        assert np.array_equal(played["time"].to_numpy(), times)
        assert np.array_equal(played["value"].to_numpy().view(np.int64), np.resize(channel, len(times)).view(np.int64))
        after = [((row["time"] - END) / 10**6, row["value"]) for row in rest.to_pylist()]
        assert after == ([(1, 1.5), (2, None), (3, -2.5), (4, None)] if number == 1 else []), after
    return len(channels) * len(times)


def check_others(tables: dict[str, pa.Table], source: str) -> None:
    events = tables["events"]
    assert select(events, source, "msg")["text"][-1].as_py() == 'Größe <"µ"> 刀'
    assert select(events, source, "exec")["text"].to_pylist()[:3] == [None, "READY", "ACTIVE"]
    assert select(events, source, "parts")["number"].to_pylist()[:3] == [None, 0, 1]
    *resets, invalid = ((row["kind"], row["text"]) for row in select(events, source, "vib_1").to_pylist())
    assert set(resets) == {("reset", "ACTION_COMPLETE")} and invalid == ("invalid", "broken"), (resets, invalid)
    faults = select(events, source, "system").select(["level", "native_code"]).to_pylist()
    assert {"level": "FAULT", "native_code": "F108"} in faults, faults

    catalog = tables["items"].filter(pc.field("source") == source)
    assert set(catalog.filter(pc.field("item") == "vib_1")["sample_rate"].to_pylist()) == {RATES[source]}
    for name in ("samples", "events", "windows"):
        used = tables[name].filter(pc.field("source") == source)["item"].unique().to_pylist()
        assert used and set(used) <= set(catalog["item"].to_pylist()), name
    assert tables["gaps"].filter(pc.field("source") == source)["cause"].to_pylist() == ["source_restart"]


def main(brokers: str, codec: str, *paths: str) -> None:
    tables = {name: read(brokers, codec, name) for name in SCHEMAS}
    found = 0
    for source, path in zip(RATES, paths, strict=True):
        found += check_samples(tables["samples"], source, path)
        check_others(tables, source)
    print(f"found {found} recorded samples among", {name: table.num_rows for name, table in tables.items()})


if __name__ == "__main__":
    main(*sys.argv[1:])
