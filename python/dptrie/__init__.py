"""A full-text index for corpora: counts, occurrences, n-grams, overlap and deduplication.

>>> import dptrie
>>> index = dptrie.build(["a needle", "a haystack"], "example.idx")
>>> index.count("needle")
1
>>> index.count_batch(["a ", "pin"])
array([2, 0])
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._calls import add, build, merge, open, verify
from ._changes import compact, remove, update
from ._cleaning import decontaminate
from ._index import Index
from ._jobs import InputWarning
from ._native import HAS_MPI, VERSION, Error
from ._url import Url

if TYPE_CHECKING:
    from ._results import (
        Changes,
        Context,
        Continuation,
        Decontaminated,
        Dedup,
        DocHit,
        Document,
        Frequent,
        Hit,
        Info,
        Leaks,
        Line,
        Listed,
        Located,
        Next,
        Overlap,
        Repeats,
        Span,
    )
else:

    def __getattr__(name: str) -> type:
        # Defining the result types takes longer than opening an index and counting.
        if name not in __all__:
            raise AttributeError(f"module 'dptrie' has no attribute {name!r}")
        from . import _results

        return getattr(_results, name)

    def __dir__() -> list[str]:
        return __all__


__version__ = VERSION

__all__ = [
    "HAS_MPI",
    "Changes",
    "Context",
    "Continuation",
    "Decontaminated",
    "Dedup",
    "DocHit",
    "Document",
    "Error",
    "Frequent",
    "Hit",
    "Index",
    "Info",
    "InputWarning",
    "Leaks",
    "Line",
    "Listed",
    "Located",
    "Next",
    "Overlap",
    "Repeats",
    "Span",
    "Url",
    "add",
    "build",
    "compact",
    "decontaminate",
    "merge",
    "open",
    "remove",
    "update",
    "verify",
]
