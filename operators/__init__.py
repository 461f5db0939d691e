"""Eddyline's Flink functions. The names below add them to a job of your own; the modules here are not public."""

from operators.chain import Streams, detect, group
from operators.tables import Tables, detect_table

__all__ = ["Streams", "Tables", "detect", "detect_table", "group"]
