"""What questions return. Each type is made from a tuple of the native module."""

from __future__ import annotations

import html
import json
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal

_Row = tuple[Any, ...]

#: A list shows this many of its entries.
_SHOWN = 10


def _meta(stored: str | None) -> dict[str, Any]:
    return json.loads(stored) if stored else {}


class _Result:
    """Leaves out the optional fields that are empty, and the tail of a long list."""

    __slots__ = ()
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __repr__(self) -> str:
        parts = []
        for each in fields(self):
            value = getattr(self, each.name)
            if not each.repr or value is None or value == {}:
                continue
            shown = repr(value)
            if isinstance(value, list) and len(value) > _SHOWN:
                shown = f"{repr(value[:_SHOWN])[:-1]}, ... {len(value) - _SHOWN} more]"
            parts.append(f"{each.name}={shown}")
        return f"{type(self).__name__}({', '.join(parts)})"


@dataclass(repr=False, slots=True)
class Context(_Result):
    """An occurrence with the text around it. `str()` joins the three."""

    before: str
    match: str
    after: str

    def __str__(self) -> str:
        return self.before + self.match + self.after


@dataclass(repr=False, slots=True)
class Line(_Result):
    """The line that an occurrence starts in. Both numbers start at 1, and columns count bytes."""

    number: int
    column: int
    text: str


@dataclass(repr=False, slots=True)
class Hit(_Result):
    """One occurrence. `offset` and `length` count the document's bytes or tokens.

    `match` is its text, on its own strand, if the pattern is an expression or has codes or mismatches.
    """

    doc: int
    name: str
    offset: int
    length: int
    strand: Literal["+", "-"] | None
    context: Context | None
    line: Line | None
    meta: dict[str, Any]
    match: str | None = None
    mismatches: int | None = None

    @staticmethod
    def _of(row: _Row) -> Hit:
        doc, name, offset, length, strand, context, line, meta, match, mismatches = row
        context, line = context and Context(*context), line and Line(*line)
        return Hit(doc, name, offset, length, strand, context, line, _meta(meta), match, mismatches)


@dataclass(repr=False, slots=True)
class Located(_Result):
    """The hits of a pattern, which it iterates over. `count` is exact whatever the limit."""

    count: int
    hits: list[Hit]

    @staticmethod
    def _of(row: _Row) -> Located:
        return Located(row[0], [Hit._of(hit) for hit in row[1]])

    def __iter__(self) -> Iterator[Hit]:
        return iter(self.hits)

    def __len__(self) -> int:
        return len(self.hits)

    def __getitem__(self, at: int) -> Hit:
        return self.hits[at]


@dataclass(repr=False, slots=True)
class DocHit(_Result):
    """A document that holds a pattern `count` times."""

    doc: int
    name: str
    count: int
    meta: dict[str, Any]


@dataclass(repr=False, slots=True)
class Listed(_Result):
    """The documents of a pattern, which it iterates over. `doc_count` is exact whatever the limit."""

    doc_count: int
    docs: list[DocHit]

    @staticmethod
    def _of(row: _Row) -> Listed:
        docs = [DocHit(doc, name, count, _meta(meta)) for doc, name, count, meta in row[1]]
        return Listed(row[0], docs)

    def __iter__(self) -> Iterator[DocHit]:
        return iter(self.docs)

    def __len__(self) -> int:
        return len(self.docs)

    def __getitem__(self, at: int) -> DocHit:
        return self.docs[at]


@dataclass(repr=False, slots=True)
class Document(_Result):
    """A document's name, its bytes or tokens, and the fields that were kept of it."""

    name: str
    length: int
    meta: dict[str, Any]

    @staticmethod
    def _of(row: _Row) -> Document:
        return Document(row[0], row[1], _meta(row[2]))


@dataclass(repr=False, slots=True)
class Continuation(_Result):
    """A byte or a token that follows `count` times, and its text if that is whole characters."""

    symbol: int
    count: int
    text: str | None


@dataclass(repr=False, slots=True)
class Next(_Result):
    """What follows the last `context_length` bytes or tokens of a pattern, the most frequent first.

    They occur `count` times, of which `ends` are at the end of a document.
    """

    count: int
    context_length: int
    ends: int
    next: list[Continuation]

    @staticmethod
    def _of(row: _Row) -> Next:
        return Next(row[0], row[1], row[2], [Continuation(*one) for one in row[3]])


@dataclass(repr=False, slots=True)
class Span(_Result):
    """`query[start:end]` occurs `count` times in the index, and no longer slice around it does."""

    start: int
    end: int
    count: int
    sources: list[Hit]


@dataclass(repr=False, slots=True)
class Overlap(_Result):
    """What a query shares with the index. `covered` of its `length` lies in a span."""

    length: int
    covered: int
    longest: int
    spans: list[Span]
    query: Any = field(repr=False, compare=False)
    #: The document's name, if it was read from a file.
    name: str | None = None
    #: Whether it is too short for a span of `min_length`, and so was only looked for whole.
    is_short: bool = field(default=False, repr=False, compare=False)

    @staticmethod
    def _of(row: _Row, query: Any) -> Overlap:
        spans = [
            Span(start, end, count, [Hit._of(hit) for hit in sources])
            for start, end, count, sources in row[3]
        ]
        return Overlap(row[0], row[1], row[2], spans, query, is_short=row[4])

    @property
    def coverage(self) -> float:
        """The share of the query that lies in a span, from 0 to 1."""
        return self.covered / self.length if self.length else 0.0

    def _repr_html_(self) -> str:
        query = self.query.as_py() if hasattr(self.query, "as_py") else self.query

        def shown(start: int, end: int | None) -> str:
            part = query[start:end]
            if isinstance(part, str):
                part = part.encode("utf-8", "replace")
            if not isinstance(part, (bytes, bytearray, memoryview)):
                part = "".join(f"{token} " for token in part).encode()
            return html.escape(bytes(part).decode("utf-8", "replace"))

        parts, reached = [], 0
        for span in self.spans:
            names = "".join(f"\n{hit.name}, offset {hit.offset}" for hit in span.sources)
            title = f"count: {span.count}{names}".encode("utf-8", "replace").decode()
            parts.append(shown(reached, max(reached, span.start)))
            marked = shown(max(reached, span.start), span.end)
            parts.append(f'<mark title="{html.escape(title)}">{marked}</mark>')
            reached = max(reached, span.end)
        return (
            f"<div><p>{self.coverage:.0%} covered; spans: {len(self.spans)}</p>"
            f'<pre style="white-space: pre-wrap">{"".join(parts)}{shown(reached, None)}</pre></div>'
        )


@dataclass(repr=False, slots=True)
class Repeats(_Result):
    """The `(start, end)` ranges of a document that repeat, in its bytes or tokens."""

    doc: int
    name: str
    ranges: list[tuple[int, int]]
    #: Whether nothing of it is written: all of it repeats, or too much for the options.
    is_dropped: bool = field(default=False, repr=False, compare=False)


@dataclass(repr=False, slots=True)
class Dedup(_Result):
    """`repeated` of the corpus's `symbols` are repeats, and lie in `documents` documents."""

    symbols: int
    repeated: int
    documents: int
    longest: list[Repeats]
    repeats: list[Repeats]
    #: Those of the documents of which nothing is written.
    dropped: int = field(default=0, repr=False, compare=False)

    @staticmethod
    def _of(summary: _Row, repeats: list[_Row]) -> Dedup:
        longest = [Repeats(*row) for row in summary[3]]
        listed = [Repeats(*row) for row in repeats]
        return Dedup(summary[0], summary[1], summary[2], longest, listed, summary[4])


@dataclass(repr=False, slots=True)
class Frequent(_Result):
    """A string as the index searches it, and how often it occurs."""

    text: str
    count: int
    tokens: list[int] | None = None


@dataclass(repr=False, slots=True)
class Leaks(_Result):
    """Of the `records` of a test set, `leaked` ones share a passage with the corpus.

    `common` ones share only passages that were ignored. `skipped` counts the texts that were too
    short to be looked for.
    """

    test_set: str
    records: int
    leaked: int
    common: int
    skipped: int

    @property
    def share(self) -> float:
        """That of the records which have leaked, from 0 to 1."""
        return self.leaked / self.records


@dataclass(repr=False, slots=True)
class Decontaminated(_Result):
    """Of the `documents` of a corpus, some are `dropped`, and some have passages `cut` out.

    `broken` counts the records and files that `skip_broken` has left out.
    """

    documents: int
    dropped: int
    cut: int
    broken: int
    test_sets: list[Leaks]

    @staticmethod
    def _of(stored: str) -> Decontaminated:
        keys = json.loads(stored)
        return Decontaminated(**{**keys, "test_sets": [Leaks(**one) for one in keys["test_sets"]]})


@dataclass(repr=False, slots=True)
class Changes(_Result):
    """What `remove`, `update` or `compact` has done, or in a dry run would do.

    The first three count documents. `erased` ones have left the files, so that those after them
    have new numbers. With `comm=`, only rank 0 gets the lists of files.
    """

    added: int
    removed: int
    erased: int
    rewritten_segments: int
    new_files: list[str]
    changed_files: list[str]
    deleted_files: list[str]


@dataclass(repr=False, slots=True)
class Info(_Result):
    """What an index is: the keys of `dptrie info --json`."""

    format_version: int
    text_bytes: int
    symbols: int
    documents: int
    layout: str
    max_depth: int
    index_bytes: int
    trie_bits_per_byte: float
    doc_counts_bytes: int
    replicated_bytes: int
    pieces: int
    fold_case: bool
    ignore_case: bool
    normalize: str | None
    starts: str
    tokens: str | None
    tokenizer: bool
    segments: int
    skipped_records: int
    unchecked_segments: int = 0
    removed_documents: int = 0
    removed_bytes: int = 0
    loose: bool = False

    @staticmethod
    def _of(stored: str) -> Info:
        return Info(**json.loads(stored))

    @property
    def kind(self) -> Literal["bytes", "words", "tokens"]:
        return "tokens" if self.tokens else "words" if self.starts == "words" else "bytes"
