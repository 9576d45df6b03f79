"""An open index."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Literal

from . import _changes, _jobs, _native

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray
    from typing_extensions import Self, Unpack

    from ._results import Changes, Dedup, Document, Frequent, Info, Listed, Located, Next, Overlap
    from ._types import (
        Adding,
        Changing,
        Comm,
        Names,
        Numbers,
        Parsing,
        Path,
        Pattern,
        Patterns,
        Source,
        Storage,
        Updating,
        Variant,
        Where,
    )

_TO_THE_END = 2**64 - 1
#: The documents of a file that are asked together.
_FILE_BATCH = 256


def _array(buffer: bytearray, kind: str = "int64") -> NDArray[Any]:
    import numpy

    return numpy.frombuffer(buffer, kind)


def _filter(where: Where | None) -> list[tuple[str, str]] | None:
    return None if where is None else _jobs.fields_of(where)


def _sample(hits: int | None, seed: int, limit: int | None) -> tuple[int, int] | None:
    if hits is not None and limit is not None:
        raise TypeError("give either limit= or sample=")
    return None if hits is None else (hits, seed)


def _reopen(path: str, storage: Storage) -> Index:
    return Index(path, storage=storage)


class Index:
    """A stored index, from `dptrie.open` or `dptrie.build`. Any number of threads may ask it.

    A pattern is a `str`, `bytes`, or token numbers in a list or an array. Each question has a batch
    form, which takes any iterable of patterns, or a matrix of tokens, and is many times as fast.
    An index of tokens searches text with and without a blank before it, unless `exact_tokens` is set.
    `where` keeps a question to the documents that have one of the given values in each kept field.

    If it was opened with `comm=`, the batch forms are collective, and each rank brings its own
    patterns. The other questions are one-sided.
    """

    __module__ = "dptrie"

    def __init__(
        self,
        path: Path,
        *,
        storage: Storage = "auto",
        comm: Comm | None = None,
        variant: Variant = "auto",
    ) -> None:
        #: The index's folder, as an absolute path.
        self.path = os.path.join(os.getcwd(), os.fsdecode(path))
        self._storage, self._comm, self._variant = storage, comm, variant
        self._open()

    def _open(self) -> None:
        if self._comm is None:
            self._native = _native.Index(self.path, self._storage, self._variant, None)
            return
        from ._ranks import release_before_finalize, world_of

        self._native = _native.Index(self.path, self._storage, self._variant, world_of(self._comm))
        release_before_finalize().add(self)

    def __repr__(self) -> str:
        if self.closed:
            return f"<dptrie.Index {self.path!r}, closed>"
        info = self.info()
        size = f"{info.symbols:,} {'tokens' if info.tokens else 'bytes'}"
        return f"<dptrie.Index {self.path!r} of {info.kind}; documents: {info.documents:,}, {size}>"

    def __fspath__(self) -> str:
        return self.path

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self.path, self._storage)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # After an exception, the other ranks may be anywhere.
        self._native.close(kind is None)

    def close(self) -> None:
        """Releases the files and the memory. Collective."""
        self._native.close(True)

    @property
    def closed(self) -> bool:
        return self._native.closed

    def idle(self) -> None:
        """Serves the one-sided questions of other ranks until all have called this. Collective."""
        if self._comm is not None:
            self._native.idle()

    def info(self) -> Info:
        """What the index is.

        >>> index.info().documents, index.info().kind
        (3, 'bytes')
        """
        from ._results import Info

        return Info._of(self._native.info())

    def exists(
        self,
        pattern: Pattern,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
    ) -> bool:
        """Whether a pattern occurs.

        >>> index.exists("banana"), index.exists("durian")
        (True, False)
        """
        return self._native.exists(pattern, (False, both_strands, exact_tokens, _filter(where)))

    def exists_batch(
        self,
        patterns: Patterns,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
    ) -> NDArray[np.bool_]:
        """
        >>> index.exists_batch(["banana", "durian"])
        array([ True, False])
        """
        way = (True, both_strands, exact_tokens, _filter(where))
        return _array(self._native.exists_batch(patterns, way), "bool")

    def count(
        self,
        pattern: Pattern,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
    ) -> int:
        """How often a pattern occurs. Matches that overlap all count.

        >>> index.count("ana")
        4
        """
        return self._native.count(pattern, (False, both_strands, exact_tokens, _filter(where)))

    def count_batch(
        self,
        patterns: Patterns,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
    ) -> Numbers:
        """
        >>> index.count_batch(["ana", b"ripe", "durian"])
        array([4, 2, 0])
        """
        return _array(
            self._native.count_batch(patterns, (True, both_strands, exact_tokens, _filter(where)))
        )

    def count_by(
        self,
        pattern: Pattern,
        field: str,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
    ) -> dict[str, int]:
        """How often a pattern occurs for each value of a kept field, the greatest count first.

        A value that is no string is written as JSON, and a missing one as `null`.

        >>> pages = [{"text": "a pear", "site": "x"}, {"text": "a pear, a pear", "site": "y"}]
        >>> sites = dptrie.build(pages, "sites.idx", keep_field="site")
        >>> sites.count_by("pear", "site"), sites.count("pear", where={"site": "x"})
        ({'y': 2, 'x': 1}, 1)
        """
        way = (False, both_strands, exact_tokens, _filter(where))
        return dict(self._native.count_by([pattern], way, field)[0])

    def count_by_batch(
        self,
        patterns: Patterns,
        field: str,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
    ) -> list[dict[str, int]]:
        """
        >>> sites = dptrie.build([{"text": "a pear", "site": "x"}], "sites.idx", keep_field="site")
        >>> sites.count_by_batch(["pear", "plum"], "site")
        [{'x': 1}, {}]
        """
        way = (True, both_strands, exact_tokens, _filter(where))
        return [dict(totals) for totals in self._native.count_by(patterns, way, field)]

    def tokenisations(self, text: Pattern, *, exact_tokens: bool = False) -> list[list[int]] | None:
        """The tokens that are searched for a text: as it is, and with a blank before it.

        The list is empty if the tokenizer does not know all of the text. It is `None` if nothing
        is tokenised.

        >>> index.tokenisations("banana") is None
        True
        """
        return self._native.tokenisations(text, (False, False, exact_tokens, None))

    def locate(
        self,
        pattern: Pattern,
        *,
        limit: int | None = None,
        context: int | None = None,
        lines: bool = False,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
        sample: int | None = None,
        seed: int = 0,
    ) -> Located:
        """Where a pattern occurs, with `context` bytes or tokens on either side, or with its line.

        `sample` draws that many hits uniformly, as the `seed` decides. A `limit` keeps any.

        >>> hit = index.locate("cherry", context=5).hits[0]
        >>> hit.name, hit.offset, hit.context
        ('2', 7, Context(before='ripe ', match='cherry', after=' is r'))
        """
        from ._results import Located

        way = (False, both_strands, exact_tokens, _filter(where))
        [row] = self._native.locate(
            [pattern], way, limit, context, lines, _sample(sample, seed, limit)
        )
        return Located._of(row)

    def locate_batch(
        self,
        patterns: Patterns,
        *,
        limit: int | None = None,
        context: int | None = None,
        lines: bool = False,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
        sample: int | None = None,
        seed: int = 0,
    ) -> list[Located]:
        """
        >>> [(found.count, len(found.hits)) for found in index.locate_batch(["ana", "z"], limit=1)]
        [(4, 1), (0, 0)]
        """
        from ._results import Located

        way = (True, both_strands, exact_tokens, _filter(where))
        rows = self._native.locate(
            patterns, way, limit, context, lines, _sample(sample, seed, limit)
        )
        return [Located._of(row) for row in rows]

    def docs(
        self,
        pattern: Pattern | None = None,
        *,
        all: Patterns = (),
        any: Patterns = (),
        without: Patterns = (),
        limit: int | None = None,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
    ) -> Listed:
        """The documents with a pattern; or with `all` of some, `any` of others, `without` the rest.

        >>> index.docs("banana").doc_count
        2
        >>> index.docs(all=["ripe"], without=["banana"]).docs
        [DocHit(doc=2, name='2', count=1)]
        """
        from ._results import Listed

        way = (False, both_strands, exact_tokens, _filter(where))
        if isinstance(all, (str, bytes)):
            raise TypeError("all= takes a list of patterns")
        if pattern is not None and [*map(_is_unset, (all, any, without))] == [True] * 3:
            return Listed._of(self._native.docs([pattern], way, limit)[0])
        if pattern is None and _is_unset(all) and _is_unset(any):
            raise TypeError("docs() takes a pattern, all= or any=")
        required = all if pattern is None else [pattern, *all]
        return Listed._of(self._native.docs_matching([required, any, without], way, limit))

    def docs_batch(
        self,
        patterns: Patterns,
        *,
        limit: int | None = None,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
    ) -> list[Listed]:
        """
        >>> [found.doc_count for found in index.docs_batch(["ripe", "cherry"], limit=0)]
        [2, 1]
        """
        from ._results import Listed

        rows = self._native.docs(
            patterns, (True, both_strands, exact_tokens, _filter(where)), limit
        )
        return [Listed._of(row) for row in rows]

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
                [pattern], (False, False, exact_tokens, _filter(where)), limit, backoff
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
            patterns, (True, False, exact_tokens, _filter(where)), limit, backoff
        )
        return [Next._of(row) for row in rows]

    def longest_prefix(self, pattern: Pattern) -> int:
        """The largest n for which `pattern[:n]` occurs.

        >>> index.longest_prefix("banana split")
        7
        """
        return int(_array(self._native.longest_prefix([pattern], (False, False, False, None)))[0])

    def longest_prefix_batch(self, patterns: Patterns) -> Numbers:
        """
        >>> index.longest_prefix_batch(["cherries", "zest"])
        array([5, 0])
        """
        return _array(self._native.longest_prefix(patterns, (True, False, False, None)))

    def longest_matches(self, text: Pattern) -> Numbers:
        """For each i, the largest n for which `text[i:i + n]` occurs.

        It is 0 where no word or token starts, in an index of those.

        >>> index.longest_matches("zripe")
        array([0, 4, 3, 2, 1])
        """
        return _array(self._native.longest_matches([text], (False, False, False, None))[0])

    def longest_matches_batch(self, texts: Patterns) -> list[Numbers]:
        """
        >>> index.longest_matches_batch(["ban", "z"])
        [array([3, 2, 1]), array([0])]
        """
        all_lens = self._native.longest_matches(texts, (True, False, False, None))
        return [_array(lens) for lens in all_lens]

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

        way = (False, both_strands, False, _filter(where))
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
        way = (True, both_strands, False, _filter(where))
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
            documents, way = iter(reader.read, None), (False, both_strands, False, _filter(where))
            while batch := list(itertools.islice(documents, _FILE_BATCH)):
                texts = [text for _, text in batch]
                rows = self._native.overlap(texts, way, min_length, sources, max_count, context)
                for row, (name, text) in zip(rows, batch):
                    overlap = Overlap._of(row, text)
                    overlap.name = name
                    yield overlap
            _jobs.warn(reader.take_warnings(), stacklevel=2)

        return overlaps()

    def extract(self, doc: int | str, offset: int = 0, length: int | None = None) -> str:
        """A document by its number or its name, or `length` of its bytes or tokens from `offset`.

        A byte that is not UTF-8 becomes a surrogate, as with `errors="surrogateescape"`.

        >>> index.extract(0), index.extract(2, 7, 6)
        ('a ripe banana is yellow', 'cherry')
        """
        return self.extract_bytes(doc, offset, length).decode("utf-8", "surrogateescape")

    def extract_bytes(self, doc: int | str, offset: int = 0, length: int | None = None) -> bytes:
        """
        >>> index.extract_bytes(2, 7, 6)
        b'cherry'
        """
        length = _TO_THE_END if length is None else length
        return self._native.extract(self._number(doc), offset, length)

    def extract_tokens(
        self, doc: int | str, offset: int = 0, length: int | None = None
    ) -> NDArray[np.uint32]:
        """
        >>> dptrie.build([[5, 6, 7]], "tokens.idx").extract_tokens(0, 1)
        array([6, 7], dtype=uint32)
        """
        length = _TO_THE_END if length is None else length
        return _array(self._native.extract_tokens(self._number(doc), offset, length), "uint32")

    def document(self, doc: int | str) -> Document:
        """What is known of a document, apart from its text.

        >>> index.document(1)
        Document(name='1', length=17)
        """
        from ._results import Document

        return Document._of(self._native.document(self._number(doc)))

    def _number(self, doc: int | str) -> int:
        if not isinstance(doc, str):
            return doc
        named = self._native.documents_named(doc.encode("utf-8", "surrogateescape"))
        if len(named) != 1:
            raise ValueError(f"{len(named)} documents are named {doc!r}; give one's number")
        return named[0]

    def dedup(
        self,
        *,
        min_length: int | None = None,
        keep: Literal["first", "none"] = "first",
        write: Path | None = None,
        as_indexed: bool = False,
        repeats: bool = True,
        threads: int | None = None,
        mirror: bool = False,
        max_share: float | None = None,
        min_remains: int | None = None,
        log: Path | None = None,
        progress: bool | None = None,
    ) -> Dedup:
        """Finds what repeats in the corpus, and may `write` the rest into a folder as JSONL.

        A repeat has at least `min_length` bytes or tokens, by default 200 or 50. With
        `repeats=False` only the totals are held in memory. Collective, and answered on rank 0.

        Writing is refused if the index's tokenizer does not give back the text that was read.
        `as_indexed` writes the text as `extract` shows it. `mirror` writes the files that the index
        was built from instead, with all their fields. A document goes whole if more than
        `max_share` of it repeats, or if less than `min_remains` would be left. `log` is a file
        that names the earlier copy of each range.

        >>> index.dedup(min_length=9).repeats
        [Repeats(doc=1, name='1', ranges=[(2, 14)])]
        """
        from ._results import Dedup

        order = SimpleNamespace(
            index=self.path,
            min_length=min_length,
            keep=keep,
            max_share=max_share,
            min_remains=min_remains,
            write=write,
            mirror=bool(mirror),
            as_indexed=bool(as_indexed),
            log=log,
            listed=bool(repeats),
        )
        summary, rows, warning = self._job(threads, progress).run(_native.dedup, order)
        _jobs.warn(filter(None, [warning]), stacklevel=2)
        return Dedup._of(summary, rows)

    def top(
        self,
        length: int,
        *,
        limit: int = 20,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> list[Frequent]:
        """The most frequent strings of `length` bytes, tokens or words, exactly. Collective.

        >>> index.top(7, limit=2)
        [Frequent(text=' banana', count=2), Frequent(text='a ripe ', count=2)]
        """
        from ._results import Frequent

        order = SimpleNamespace(index=self.path, length=length, limit=limit)
        return [Frequent(*row) for row in self._job(threads, progress).run(_native.top, order)]

    def add(self, source: Source, **options: Unpack[Adding]) -> Self:
        """Adds documents as a new segment, which this index then answers from too. Collective.

        >>> index.add(["one more banana"]).count("banana")
        3
        """
        self._native.info()
        _jobs.run("add", source, self.path, False, self._comm, options)
        self._open_again()
        return self

    def remove(
        self,
        names: Names = (),
        *,
        docs: int | Iterable[int] = (),
        where: Where | None = None,
        purge: bool = False,
        **options: Unpack[Changing],
    ) -> Changes:
        """As `dptrie.remove`, after which this index answers without them. Collective.

        >>> index.remove(["0", "1"]).removed, index.count("banana")
        (2, 0)
        """
        from ._ranks import agreed

        numbers = list(docs) if isinstance(docs, Iterable) else [docs]

        def check_numbers() -> None:
            if self._native.is_outdated() and numbers:
                raise ValueError(
                    f"{self.path} has changed since it was opened, so its documents may have other "
                    "numbers; open it again, or give their names"
                )

        agreed(self._comm, check_numbers)
        changes = _changes.remove(
            self.path, names, docs=numbers, where=where, purge=purge, comm=self._comm, **options
        )
        self._open_again()
        return changes

    def update(
        self, *, set_inputs: Path | Iterable[Path] = (), **options: Unpack[Updating]
    ) -> Changes:
        """The same for `dptrie.update`. Collective."""
        self._native.info()
        changes = _changes.update(self.path, set_inputs=set_inputs, comm=self._comm, **options)
        self._open_again()
        return changes

    def compact(self, **options: Unpack[Changing]) -> Changes:
        """The same for `dptrie.compact`. Collective."""
        self._native.info()
        changes = _changes.compact(self.path, comm=self._comm, **options)
        self._open_again()
        return changes

    def _open_again(self) -> None:
        if self._comm is not None:
            self.close()
        self._open()

    def verify(self, *, threads: int | None = None) -> Info:
        """See `dptrie.verify`. Collective."""
        from ._results import Info

        return Info._of(_native.verify(self.path, self._ranks(threads)))

    def export(self, sa: Path | None = None, lcp: Path | None = None, *, width: int = 8) -> None:
        """Writes the suffix array, the LCP array or both, in numbers of `width` bytes. Collective.

        >>> import numpy
        >>> dptrie.build(["banana"], "banana.idx").export("banana.sa")
        >>> numpy.fromfile("banana.sa", "<i8")
        array([5, 3, 1, 0, 4, 2])
        """
        if sa is None and lcp is None:
            raise TypeError("export() takes sa=, lcp= or both")
        _native.export(self.path, self._ranks(None), sa, lcp, width)

    def _job(self, threads: int | None, progress: bool | None) -> _jobs.Job:
        self._native.info()
        return _jobs.Job(self._comm, {"threads": threads, "progress": progress})

    def _ranks(self, threads: int | None) -> _native.World | int:
        from ._ranks import ranks_of

        if self.closed:
            raise ValueError("the index is closed")
        return ranks_of(self._comm, threads)


def _is_unset(patterns: Patterns) -> bool:
    return isinstance(patterns, (list, tuple)) and not patterns
