"""The functions that make, open and check an index."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from . import _jobs, _native
from ._index import Index
from ._url import Url

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._results import Info
    from ._types import Adding, Building, Comm, Making, Path, Source, Storage, Variant


def open(
    path: Path, *, storage: Storage = "auto", comm: Comm | None = None, variant: Variant = "auto"
) -> Index:
    """Opens a stored index. Nothing is read until it is asked, unless `storage` is "memory".

    >>> with dptrie.open("fruit.idx") as index:
    ...     index.count("banana")
    2
    """
    return Index(path, storage=storage, comm=comm, variant=variant)


def build(
    source: Source,
    output: Path,
    *,
    force: bool = False,
    comm: Comm | None = None,
    **options: Unpack[Building],
) -> Index:
    """Builds an index in the folder `output`, and opens it.

    `source` is a path, several `pathlib.Path`s or `Url`s, or an iterable of documents, which is
    read once. A document is a `str`, `bytes`, tokens, or a dict that is read like a record of
    JSONL. The options are the flags of `dptrie build`, with underscores.

    >>> records = [{"id": "a", "body": "Über alles", "url": "/a"}]
    >>> index = dptrie.build(records, "a.idx", text_field="body", keep_field="url", ignore_case=True)
    >>> index.docs("über").docs
    [DocHit(doc=0, name='a', count=1, meta={'url': '/a'})]
    >>> dptrie.build([[464, 3290, 13], [464, 3797]], "tokens.idx").count([464])
    2
    """
    _jobs.run("build", source, output, force, comm, options)
    return Index(output, comm=comm, variant=options.get("variant", "auto"))


def add(
    index: Path, source: Source, *, comm: Comm | None = None, **options: Unpack[Adding]
) -> Index:
    """Adds documents to a stored index as a new segment, and opens all of it.

    `skip_existing` leaves out the documents whose names the index has, and `replace` removes the
    old ones of those names.

    >>> dptrie.add("fruit.idx", ["one more banana"]).count("banana")
    3
    >>> dptrie.add("fruit.idx", [{"id": "1", "text": "a plum"}], replace=True).count("banana")
    2
    """
    _jobs.run("add", source, index, False, comm, options)
    return Index(index, comm=comm, variant=options.get("variant", "auto"))


def merge(
    indexes: Path | Iterable[Path],
    output: Path,
    *,
    force: bool = False,
    comm: Comm | None = None,
    **options: Unpack[Making],
) -> Index:
    """Makes one index of one segment from the stored text of others, and opens it.

    >>> dptrie.merge(["fruit.idx", dptrie.build(["banana"], "b.idx")], "all.idx").count("banana")
    3
    """
    several = [indexes] if isinstance(indexes, (str, os.PathLike)) else indexes
    paths = [Url(index) for index in several]
    if not paths:
        raise ValueError("there is no index to merge")
    _jobs.run("merge", paths, output, force, comm, options)
    return Index(output, comm=comm, variant=options.get("variant", "auto"))


def verify(index: Path, *, comm: Comm | None = None, threads: int | None = None) -> Info:
    """Checks every checksum and the order of the suffixes, and raises `Error` if one is wrong.

    >>> dptrie.verify("fruit.idx").documents
    3
    """
    from ._ranks import ranks_of
    from ._results import Info

    return Info._of(_native.verify(index, ranks_of(comm, threads)))
