"""Writes the Parquet files beside it with pyarrow, so that the tests read another writer's files."""

import datetime
import uuid
from decimal import Decimal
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
moment = 951_827_696_123_456_789
write(
    "types",
    {
        "text": ["a", "b"],
        "id": pa.array([uuid.UUID(int=0xAB << 120 | n).bytes for n in (1, 2)], pa.uuid()),
        "whole": pa.array([Decimal(470), Decimal(-(10**40))], pa.decimal256(50, 0)),
        "price": pa.array([Decimal("-0.07"), Decimal("12.50")], pa.decimal128(6, 2)),
        "local": pa.array([moment, -1], pa.timestamp("ns")),
        "utc": pa.array([moment // 10**6, None], pa.timestamp("ms", "UTC")),
        "clock": pa.array([45_296_000_007, 0], pa.time64("us")),
        "day": [datetime.date(1900, 3, 1), datetime.date(1, 1, 1)],
        "counts": pa.array([[(1, "x"), (2, None)], []], pa.map_(pa.int8(), pa.string())),
    },
    store_decimal_as_integer=True,
)
write(
    "int96",
    {"text": ["a"], "id": pa.array([moment], pa.timestamp("ns"))},
    use_deprecated_int96_timestamps=True,
)
write(
    "checksums",
    {"text": ["sound page"]},
    compression="none",
    use_dictionary=False,
    write_page_checksum=True,
)
write(
    "padded",
    {
        "input_ids": [[4, 5, 9], [9, 6], [], [1, None, 2], [7, 9], [8, 9]],
        "attention_mask": pa.array(
            [[1, 1, 0], [0, 1], [], [1, 1, 1], None, [1]], pa.list_(pa.int8())
        ),
        "turn": [{"ids": [n, 9], "attention_mask": [True, False]} for n in range(6)],
    },
    row_group_size=4,
)
calls = [{"function": {"name": "add", "arguments": {key: 1}}} for key in "xy"]
write(
    "tools",
    {"messages": [[message("user", "sum"), {"role": "assistant", "tool_calls": calls}]]},
)
