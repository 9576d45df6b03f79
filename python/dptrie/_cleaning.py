"""Cleans a corpus of test sets."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import TYPE_CHECKING

from . import _jobs, _native

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._results import Decontaminated
    from ._types import Cleaning, Comm, Path, TestSets


def decontaminate(
    corpus: Path | Iterable[Path],
    against: TestSets,
    *,
    comm: Comm | None = None,
    **options: Unpack[Cleaning],
) -> Decontaminated:
    """Finds the documents of some files that share 13 words in a row with a test set.

    `against` maps the path of each test set to the fields that count, or has test sets written as
    for `--against`. The options are the flags of `dptrie decontaminate`, with underscores: `write`
    gives the files without those documents, and `log` tells why each went. Collective.

    >>> from pathlib import Path
    >>> _ = Path("quiz.jsonl").write_text('{"question": "Which fruit is long and yellow?"}')
    >>> _ = Path("web.jsonl").write_text('{"text": "Quiz: WHICH fruit is long, and yellow"}')
    >>> found = dptrie.decontaminate("web.jsonl", {"quiz.jsonl": "question"}, write="clean")
    >>> found.dropped, found.test_sets[0].share
    (1, 1.0)
    """
    from ._ranks import agreed
    from ._results import Decontaminated

    job = _jobs.Job(comm, options)

    def prepare() -> SimpleNamespace:
        return SimpleNamespace(
            paths=_paths(corpus),
            test_sets=_test_sets(against),
            flags=_jobs.flags_of("decontaminate", job.options),
        )

    summary = job.run(_native.decontaminate, agreed(comm, prepare))
    _jobs.warn(job.warnings, stacklevel=2)
    return Decontaminated._of(summary)


def _paths(paths: Path | Iterable[Path]) -> list[str]:
    several = [paths] if isinstance(paths, (str, os.PathLike)) else paths
    return [os.fsdecode(path) for path in several]


def _test_sets(against: TestSets) -> list[tuple[str, list[str]]]:
    if not isinstance(against, Mapping):
        return [_native.test_set(given) for given in _paths(against)]
    return [
        (os.fsdecode(path), [fields] if isinstance(fields, str) else list(fields))
        for path, fields in against.items()
    ]
