"""A URL that can stand where a `pathlib.Path` can."""

from __future__ import annotations

import os


class Url(os.PathLike[str]):
    """A URL or a path, kept as it was given. `pathlib` would drop one of a URL's two slashes.

    Use it to give `build` or `add` several URLs, since a list of `str` holds documents.

    >>> dptrie.Url("s3://bucket/a.jsonl")
    Url('s3://bucket/a.jsonl')
    """

    __module__ = "dptrie"

    def __init__(self, url: str | os.PathLike[str]) -> None:
        self._url = os.fspath(url)

    def __fspath__(self) -> str:
        return self._url

    def __repr__(self) -> str:
        return f"Url({self._url!r})"
