"""What all questions share: how their patterns are meant, and how their numbers come back."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import _jobs

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ._types import Way, Where


def way_of(
    is_collective: bool,
    both_strands: bool = False,
    exact_tokens: bool = False,
    where: Where | None = None,
    regex: bool = False,
    degenerate: bool = False,
    mismatches: int | None = None,
) -> Way:
    fields = None if where is None else _jobs.fields_of(where)
    return is_collective, both_strands, exact_tokens, fields, regex, degenerate, mismatches


def array_of(buffer: bytearray, kind: str = "int64") -> NDArray[Any]:
    import numpy

    return numpy.frombuffer(buffer, kind)


def note_scan() -> None:
    """The native module calls this before the first scan of a call."""
    import logging

    logging.getLogger("dptrie").info(
        "a pattern has no rare part that this index can look up, so all text is scanned for it"
    )
