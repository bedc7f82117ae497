"""Computes every window again from the samples table, with numpy and scipy.

Usage: windows.py BROKERS PREFIX
"""

import math
import sys
from collections import Counter
from functools import cache
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow.compute as pc
from played import CHANNELS, END, SECOND, START, fetch
from scipy import stats

Times = npt.NDArray[np.int64]
Values = npt.NDArray[np.float64]
TOLERANCE = 1e-9


def time_mean(times: Times, values: Values, start: int, end: int) -> float | None:
    """Each value holds until the next. A null, here NaN, holds no value."""
    held = np.diff(np.clip(np.append(times, max(end, times[-1])), start, end)) * np.isfinite(values)
    return float(np.average(np.nan_to_num(values), weights=held)) if held.any() else None


def statistics(x: Values, window: str) -> dict[str, Any]:
    return {
        "first": x[0],
        "last": x[-1],
        "min": x.min(),
        "max": x.max(),
        "range": np.ptp(x),
        "sum": math.fsum(x),
        "mean": x.mean(),
        "rms": np.sqrt(np.mean(x**2)),
        "stddev": x.std(),
        "kurtosis": stats.kurtosis(x, fisher=False) if np.ptp(x) > 0 else None,
        "median": np.median(x) if window in ("250ms", "5s") else None,
        "mode": stats.mode(x).mode if window == "250ms" else None,
    }


def check(row: dict[str, Any], times: Times, values: Values) -> None:
    inside = values[(times >= row["start"]) & (times < row["end"])]
    x = inside[np.isfinite(inside)]
    assert row["count"] == len(x), (row, len(x))
    # The null at START is a snapshot, which opens no window.
    assert row["missing"] == len(inside) - len(x) or row["start"] <= START, row
    want = statistics(x, row["window"]) if len(x) else {}
    if not row["partial"]:
        want["time_mean"] = time_mean(times, values, row["start"], row["end"])
    size = float(np.abs(x).max()) if len(x) else 0
    sizes = {"sum": size * len(x), "mean": size, "time_mean": size, "stddev": size * 1e-6}
    for name, value in want.items():
        got = row[name]
        if value is None or got is None:
            assert value is got, (name, value, row)
        else:
            assert math.isclose(got, value, rel_tol=TOLERANCE, abs_tol=TOLERANCE * sizes.get(name, 0)), (
                name,
                value,
                row,
            )


def main(brokers: str, prefix: str) -> None:
    samples = fetch(brokers, f"{prefix}.samples")

    @cache
    def series(source: str, item: str) -> tuple[Times, Values]:
        rows = samples.filter((pc.field("source") == source) & (pc.field("item") == item))
        return rows["time"].to_numpy(), rows["value"].to_numpy()

    checked: Counter[tuple[str, str, str]] = Counter()
    for row in fetch(brokers, f"{prefix}.windows").to_pylist():
        times, values = series(row["source"], row["item"])
        if len(times) and row["window"] != "reported" and row["end"] <= END:
            check(row, times, values)
            checked[row["source"], row["item"], row["window"]] += 1

    seconds = (END - START) // SECOND
    for source, channels in CHANNELS.items():
        for item in (f"vib_{n + 1}" for n in range(channels)):
            assert checked[source, item, "1s"] == seconds, checked
            assert checked[source, item, "250ms"] == 4 * seconds, checked
        assert checked[source, "Xact", "5s"] == seconds // 5, checked
        assert checked[source, "vib_1", "ACTION_COMPLETE"] == checked[source, "Sload", "ACTION_COMPLETE"] > 0, checked
    print(f"{checked.total()} windows agree")


if __name__ == "__main__":
    main(*sys.argv[1:])
