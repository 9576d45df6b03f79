"""Writes the Parquet files beside it with pyarrow, so that the tests read another writer's files."""

import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq


def write(name: str, columns: dict[str, Any], **options: Any) -> None:
    path = Path(__file__).with_name(f"{name}.parquet")
    pq.write_table(pa.table(columns), path, store_schema=False, write_statistics=False, **options)


def message(role: str, content: str | None) -> dict[str, str | None]:
    return {"role": role, "content": content}


rows = {"text": [f"row {number} é" for number in range(40)]}
for codec in ["none", "snappy", "gzip", "brotli", "lz4", "zstd"]:
    write(codec, rows, compression=codec, row_group_size=15)
delta = {"text": "DELTA_BYTE_ARRAY"}
write("delta", rows, data_page_version="2.0", use_dictionary=False, column_encoding=delta)
write("large_page", {"text": ["a" * 1_000_000] * 40}, compression="zstd", use_dictionary=False)
write(
    "nested",
    {
        "id": [7, None, 9],
        "holes": ["a", None, "c"],
        "doc": [{"body": f"body {n}", "url": f"u/{n}", "score": n / 2} for n in range(3)],
        "lines": [["a", "b"], [], ["c", None, "d"]],
        "messages": [
            [message("user", "hi"), message("assistant", "hello")],
            [message("user", "only")],
            [message("tool", None), message("user", "last")],
        ],
        "day": [datetime.date(2024, 1, day) for day in (1, 2, 3)],
        "input_ids": pa.array([[1, 65535, 0], [], [5]], pa.list_(pa.int32())),
        "wide_ids": pa.array([[4_294_967_295], [1], [2]], pa.list_(pa.uint32())),
    },
    row_group_size=2,
)
