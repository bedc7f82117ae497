"""Runs a script whose Kafka client reports no partition's end, as on a topic that keeps growing.

    endless.py SCRIPT ARGUMENT...
"""

import runpy
import sys
from typing import Any

import confluent_kafka
from confluent_kafka import Consumer


def endless(settings: dict[str, Any]) -> Consumer:
    return Consumer(settings | {"enable.partition.eof": False})


confluent_kafka.Consumer = endless  # type: ignore[misc, assignment]
sys.argv = sys.argv[1:]
runpy.run_path(sys.argv[0], run_name="__main__")
