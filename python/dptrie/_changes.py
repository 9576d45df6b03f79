"""The functions that change a stored index without a source of documents."""

from __future__ import annotations

import operator
import os
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from . import _jobs, _native

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._results import Changes
    from ._types import Changing, Comm, Names, Path, Updating, Where


def remove(
    index: Path,
    names: Names = (),
    *,
    docs: int | Iterable[int] = (),
    where: Where | None = None,
    purge: bool = False,
    comm: Comm | None = None,
    **options: Unpack[Changing],
) -> Changes:
    """Takes documents out of a stored index: by name, by number, or by their kept fields.

    A document must have one of the values of each field in `where`. If a name, a number or a value
    matches nothing, nothing is removed. `purge` also erases their bytes and names from the files.

    >>> dptrie.remove("fruit.idx", "0").removed
    1
    >>> dptrie.open("fruit.idx").count("banana")
    1
    """

    def choose() -> dict[str, Any]:
        several = [names] if isinstance(names, (str, bytes, os.PathLike, int)) else names
        numbers = docs if isinstance(docs, Iterable) else [docs]
        return {
            "names": [_encoded(name) for name in several],
            "docs": [_number(doc) for doc in numbers],
            "fields": _jobs.fields_of(where or {}),
            "purge": bool(purge),
        }

    return _run("remove", index, choose, comm, options)


def update(
    index: Path,
    *,
    set_inputs: Path | Iterable[Path] = (),
    comm: Comm | None = None,
    **options: Unpack[Updating],
) -> Changes:
    """Reads the new and changed files of an index's inputs, and removes the deleted ones.

    `set_inputs`, with the options for reading them, take the place of all inputs of the build.

    >>> import pathlib
    >>> notes = pathlib.Path("notes")
    >>> notes.mkdir()
    >>> _ = (notes / "a.txt").write_text("apples")
    >>> _ = dptrie.build(notes, "notes.idx")
    >>> _ = (notes / "b.txt").write_text("pears")
    >>> dptrie.update("notes.idx").new_files
    ['notes/b.txt']
    """

    def choose() -> dict[str, Any]:
        several = [set_inputs] if isinstance(set_inputs, (str, os.PathLike)) else set_inputs
        return {"paths": [os.fsdecode(path) for path in several]}

    return _run("update", index, choose, comm, options)


def compact(index: Path, *, comm: Comm | None = None, **options: Unpack[Changing]) -> Changes:
    """Rewrites a stored index as few segments, without its removed documents.

    >>> _ = dptrie.remove("fruit.idx", docs=[0, 2])
    >>> dptrie.compact("fruit.idx").erased
    2
    """
    return _run("compact", index, dict, comm, options)


def _number(doc: int) -> int:
    if isinstance(doc, bool):
        raise TypeError("docs= takes the numbers of documents, and no mask of True and False")
    number = operator.index(doc)
    if not 0 <= number < 1 << 64:
        raise ValueError(f"{number} is not the number of a document")
    return number


def _encoded(name: object) -> bytes:
    if not isinstance(name, (str, bytes, os.PathLike)):
        raise TypeError(f"a name is text, and not {type(name).__name__}; give numbers as docs=")
    return name.encode("utf-8", "surrogateescape") if isinstance(name, str) else os.fsencode(name)


def _run(
    command: str,
    index: Path,
    choose: Callable[[], dict[str, Any]],
    comm: Comm | None,
    given: Mapping[str, Any],
) -> Changes:
    """Collective. `choose` gives what is special to the command."""
    from ._ranks import agreed
    from ._results import Changes

    job = _jobs.Job(comm, given)

    def prepare() -> SimpleNamespace:
        return SimpleNamespace(
            command=command,
            index=os.fsdecode(index),
            variant=job.variant,
            flags=_jobs.flags_of(command, job.options),
            **{"paths": [], "names": [], "docs": [], "fields": [], "purge": False, **choose()},
        )

    row = job.run(_native.change, agreed(comm, prepare))
    _jobs.warn(job.warnings, stacklevel=3)
    return Changes(*row)
