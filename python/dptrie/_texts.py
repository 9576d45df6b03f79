"""The questions of an index about what follows a text, and how much of a text it holds."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from . import _jobs, _native
from ._way import array_of, way_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._results import Next, Overlap
    from ._types import Numbers, Parsing, Path, Pattern, Patterns, Where

#: The documents of a file that are asked together.
_FILE_BATCH = 256


class Texts:
    """A part of `Index`."""

    path: str
    _native: _native.Index

    def next(
        self,
        pattern: Pattern,
        *,
        limit: int | None = None,
        backoff: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
    ) -> Next:
        """The exact distribution of the byte or token after a pattern.

        With `backoff`, it is that after the longest suffix of the pattern that occurs.

        >>> index.next("ripe ").next
        [Continuation(symbol=98, count=1, text='b'), Continuation(symbol=99, count=1, text='c')]
        >>> index.next("a sour cher", backoff=True).context_length
        5
        """
        from ._results import Next

        return Next._of(
            self._native.next(
                [pattern], way_of(False, exact_tokens=exact_tokens, where=where), limit, backoff
            )[0]
        )

    def next_batch(
        self,
        patterns: Patterns,
        *,
        limit: int | None = None,
        backoff: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
    ) -> list[Next]:
        """
        >>> [after.next[0].text for after in index.next_batch(["banan", "cherr"])]
        ['a', 'y']
        """
        from ._results import Next

        rows = self._native.next(
            patterns, way_of(True, exact_tokens=exact_tokens, where=where), limit, backoff
        )
        return [Next._of(row) for row in rows]

    def longest_prefix(self, pattern: Pattern) -> int:
        """The largest n for which `pattern[:n]` occurs.

        >>> index.longest_prefix("banana split")
        7
        """
        return int(array_of(self._native.longest_prefix([pattern], way_of(False)))[0])

    def longest_prefix_batch(self, patterns: Patterns) -> Numbers:
        """
        >>> index.longest_prefix_batch(["cherries", "zest"])
        array([5, 0])
        """
        return array_of(self._native.longest_prefix(patterns, way_of(True)))

    def longest_matches(self, text: Pattern) -> Numbers:
        """For each i, the largest n for which `text[i:i + n]` occurs.

        It is 0 where no word or token starts, in an index of those.

        >>> index.longest_matches("zripe")
        array([0, 4, 3, 2, 1])
        """
        return array_of(self._native.longest_matches([text], way_of(False))[0])

    def longest_matches_batch(self, texts: Patterns) -> list[Numbers]:
        """
        >>> index.longest_matches_batch(["ban", "z"])
        [array([3, 2, 1]), array([0])]
        """
        all_lens = self._native.longest_matches(texts, way_of(True))
        return [array_of(lens) for lens in all_lens]

    def overlap(
        self,
        text: Pattern,
        *,
        min_length: int | None = None,
        sources: int = 0,
        max_count: int | None = None,
        context: int | None = None,
        both_strands: bool = False,
        where: Where | None = None,
    ) -> Overlap:
        """The maximal spans of a text that occur in the index, each with up to `sources` hits.

        A span has at least `min_length` bytes or tokens, by default 50 or 13, and occurs at most
        `max_count` times. Its positions slice the text as it was passed. A shorter text is one span
        if it occurs whole.

        >>> answer = "Ümit says: a ripe banana is yellow!"
        >>> [span] = index.overlap(answer, min_length=12, sources=1).spans
        >>> answer[span.start : span.end], span.sources[0].name
        ('a ripe banana is yellow', '0')
        """
        from ._results import Overlap

        way = way_of(False, both_strands, where=where)
        [row] = self._native.overlap([text], way, min_length, sources, max_count, context)
        return Overlap._of(row, text)

    def overlap_batch(
        self,
        texts: Patterns,
        *,
        min_length: int | None = None,
        sources: int = 0,
        max_count: int | None = None,
        context: int | None = None,
        both_strands: bool = False,
        where: Where | None = None,
    ) -> list[Overlap]:
        """
        >>> [found.coverage for found in index.overlap_batch(["cherry is red", "no"], min_length=9)]
        [1.0, 0.0]
        """
        from ._results import Overlap

        if isinstance(texts, Iterator):
            texts = list(texts)
        way = way_of(True, both_strands, where=where)
        rows = self._native.overlap(texts, way, min_length, sources, max_count, context)
        return [Overlap._of(row, text) for row, text in zip(rows, texts)]

    def overlap_files(
        self,
        paths: Path | Iterable[Path],
        *,
        min_length: int | None = None,
        sources: int = 0,
        max_count: int | None = None,
        context: int | None = None,
        both_strands: bool = False,
        where: Where | None = None,
        **options: Unpack[Parsing],
    ) -> Iterator[Overlap]:
        """The overlap of each document in some files, which are read as `build` reads them.

        >>> from pathlib import Path
        >>> _ = Path("test.jsonl").write_text('{"id": "q1", "question": "is a ripe cherry red?"}')
        >>> found = index.overlap_files("test.jsonl", text_field="question", min_length=10)
        >>> [(one.name, one.covered) for one in found]
        [('q1', 14)]
        """
        from ._results import Overlap

        several = [paths] if isinstance(paths, (str, os.PathLike)) else list(paths)
        reader = _native.Reader(self.path, several, _jobs.flags_of("read", options))

        def overlaps() -> Iterator[Overlap]:
            documents = iter(reader.read, None)
            way = way_of(False, both_strands, where=where)
            while batch := list(itertools.islice(documents, _FILE_BATCH)):
                texts = [text for _, text in batch]
                rows = self._native.overlap(texts, way, min_length, sources, max_count, context)
                for row, (name, text) in zip(rows, batch):
                    overlap = Overlap._of(row, text)
                    overlap.name = name
                    yield overlap
            _jobs.warn(reader.take_warnings(), stacklevel=2)

        return overlaps()
