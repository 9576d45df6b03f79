"""Tells files from documents, and makes each dict a record of JSON."""

from __future__ import annotations

import itertools
import json
import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from . import _native
from ._convert import plain

_PATH_AMONG_DOCUMENTS = "a source is either paths or documents; make each path a pathlib.Path"


class Opened(NamedTuple):
    paths: list[str]
    documents: Iterator[Any] | None
    #: The type that the first document calls for, if it is tokens.
    token_type: str | None = None
    warning: str | None = None


def open_source(source: Any, options: Mapping[str, Any]) -> Opened:
    """Looks at no more than the first document."""
    if isinstance(source, (str, os.PathLike)):
        return Opened([os.fsdecode(source)], None)
    items = _items(source)
    head = list(itertools.islice(items, 1))
    items = itertools.chain(head, items)
    if not head:
        return Opened([], items)
    if isinstance(head[0], os.PathLike):
        return Opened([_path(item) for item in items], None)
    fields = _Fields(options)
    warning = None
    if isinstance(source, (list, tuple)) and all(map(_names_a_file, source)):
        # A URL may hold a secret.
        warning = (
            "the URLs are indexed as text, and not read; pass each as a dptrie.Url"
            if _native.is_url(head[0])
            else f"the text {head[0]!r} is indexed, and not the file of that name; "
            "pass a pathlib.Path to read a file"
        )
    documents = (_document(item, fields) for item in items)
    return Opened([], documents, _token_type(fields.content_of(head[0])), warning)


def _items(source: Any) -> Iterator[Any]:
    """Iterating over a table or a mapping would give the names of its columns or splits."""
    if isinstance(source, (bytes, bytearray, Mapping)) or not _is_iterable(source):
        raise TypeError(
            f"a source is a path or an iterable of documents, and not {type(source).__name__}; "
            "put one document into a list, or choose one split of a dataset"
        )
    table: Any = source
    if hasattr(table, "to_batches"):
        return (row for batch in table.to_batches(1024) for row in batch.to_pylist())
    if hasattr(table, "num_columns") and hasattr(table, "to_pylist"):
        return (row for row in table.to_pylist())
    if hasattr(table, "itertuples"):
        return (dict(zip(table.columns, row)) for row in table.itertuples(index=False, name=None))
    if hasattr(table, "iter_rows"):
        return (row for row in table.iter_rows(named=True))
    return (item.as_py() if hasattr(item, "as_py") else item for item in table)


def _is_iterable(source: Any) -> bool:
    return hasattr(source, "__iter__") or hasattr(source, "__getitem__")


def _path(item: Any) -> str:
    if not isinstance(item, os.PathLike):
        raise TypeError(_PATH_AMONG_DOCUMENTS)
    return os.fsdecode(item)


def _names_a_file(item: Any) -> bool:
    if not isinstance(item, str) or not ("/" in item or "." in item[1:]):
        return False
    return os.path.exists(item) or (item.isprintable() and " " not in item and _native.is_url(item))


def _token_type(content: Any) -> str | None:
    if getattr(content, "ndim", None) == 1 and content.dtype != object:
        return "u16" if str(content.dtype) in ("uint8", "uint16") else "u32"
    if isinstance(content, (list, tuple)) or getattr(content, "typecode", None):
        return "u32" if all(hasattr(token, "__index__") for token in content) else None
    return "u32" if isinstance(content, range) else None


class _Fields:
    """The fields of a dict that a build reads."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        given, kept = options.get("text_field"), options.get("keep_field") or []
        self.text_paths: list[str] = [given] if given else ["text", "input_ids"]
        paths = [*self.text_paths, options.get("id_field") or "id"]
        paths += [kept] if isinstance(kept, str) else kept
        self.keys = {key for path in map(str, paths) for key in (path, *path.split("."))}

    def content_of(self, document: Any) -> Any:
        if not isinstance(document, Mapping):
            return document
        for path in self.text_paths:
            value: Any = document
            for key in [path] if path in document else str(path).split("."):
                value = value.get(key) if isinstance(value, Mapping) else None
            if value is not None:
                return value
        return None

    def _is_read(self, key: str) -> bool:
        return key in self.keys or "attention_mask" in key

    def record_of(self, document: Mapping[Any, Any]) -> bytearray:
        """Other fields keep only their names, which an error lists."""
        wanted = {str(key): document[key] if self._is_read(str(key)) else None for key in document}
        return bytearray(_ENCODER.encode(wanted), "ascii")


def _jsonable(value: Any) -> Any:
    if isinstance(value, (bytes, bytearray)):
        try:
            return value.decode()
        except UnicodeDecodeError:
            raise ValueError("bytes in a dict must be UTF-8; pass others on their own") from None
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    for method in ("tolist", "as_py", "isoformat"):
        if hasattr(value, method):
            return getattr(value, method)()
    if isinstance(value, os.PathLike) or type(value).__name__ in ("Decimal", "UUID"):
        return str(value)
    raise TypeError(f"a field of type {type(value).__name__} cannot be indexed or kept")


_ENCODER = json.JSONEncoder(default=_jsonable)


def _document(item: Any, fields: _Fields) -> Any:
    if isinstance(item, (str, bytes)):
        return item
    if isinstance(item, Mapping):
        return fields.record_of(item)
    if isinstance(item, os.PathLike):
        raise TypeError(_PATH_AMONG_DOCUMENTS)
    # A null in a column, a list of strings and a chat are what they would be in a record.
    if item is None or (isinstance(item, list) and item and isinstance(item[0], (str, Mapping))):
        return fields.record_of({fields.text_paths[0]: item})
    return plain(item) if isinstance(item, bytearray) else item
