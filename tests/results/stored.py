"""Runs to store, and ways to spoil their files."""

import json

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.simulation.runs import Run


def make_run(name="a", tables=None, **fields):
    row = {"run": name, "trace": "t", "policy": "lru", "capacity": 10, "unit": "items", "seed": 0}
    row |= {"requests": 4, "hits": 1, "hit_ratio": 0.25, "byte_hit_ratio": None, "trace_fingerprint": "f"}
    return Run(row | fields, {key: pa.table(columns) for key, columns in (tables or {}).items()})


def cut_short(path):
    path.write_bytes(path.read_bytes()[:100])


def spoil_pages(path):
    """The footer still reads, but the data does not."""
    content = path.read_bytes()
    end = len(content) - pq.read_metadata(path).serialized_size - 8
    path.write_bytes(content[:4] + b"\xff" * (end - 4) + content[end:])


def make_newer(path):
    table = pq.ParquetFile(path).read()
    header = json.loads(pq.read_metadata(path).metadata[b"pipeline"]) | {"format_version": 99}
    pq.write_table(table.replace_schema_metadata({"pipeline": json.dumps(header)}), path)
