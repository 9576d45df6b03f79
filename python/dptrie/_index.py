"""An open index."""

from __future__ import annotations

import os
from collections.abc import Iterable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Literal

from . import _changes, _jobs, _native
from ._searches import Searches
from ._texts import Texts
from ._way import array_of

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray
    from typing_extensions import Self, Unpack

    from ._results import Changes, Dedup, Document, Frequent, Info
    from ._types import (
        Adding,
        Changing,
        Comm,
        Names,
        Path,
        Source,
        Storage,
        Updating,
        Variant,
        Where,
    )

_TO_THE_END = 2**64 - 1


def _reopen(path: str, storage: Storage) -> Index:
    return Index(path, storage=storage)


class Index(Searches, Texts):
    """A stored index, from `dptrie.open` or `dptrie.build`. Any number of threads may ask it.

    A pattern is a `str`, `bytes`, or token numbers in a list or an array. Each question has a batch
    form, which takes any iterable of patterns, or a matrix of tokens, and is many times as fast.
    An index of tokens searches text with and without a blank before it, unless `exact_tokens` is set.
    `where` keeps a question to the documents that have one of the given values in each kept field.
    With `regex`, patterns are regular expressions. With `degenerate`, their letters are IUPAC codes.
    `mismatches` lets up to so many of their bytes or tokens be replaced.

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
        given = os.fsdecode(path)
        #: The index's folder, as an absolute path or a URL.
        self.path = given if _native.is_url(given) else os.path.join(os.getcwd(), given)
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
        return array_of(self._native.extract_tokens(self._number(doc), offset, length), "uint32")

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
