"""The questions of an index that say whether, how often and where patterns occur."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._way import array_of, way_of

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from . import _native
    from ._results import Listed, Located
    from ._types import Numbers, Pattern, Patterns, Where


def _sample(hits: int | None, seed: int, limit: int | None) -> tuple[int, int] | None:
    if hits is not None and limit is not None:
        raise TypeError("give either limit= or sample=")
    return None if hits is None else (hits, seed)


def _is_unset(patterns: Patterns) -> bool:
    return isinstance(patterns, (list, tuple)) and not patterns


class Searches:
    """A part of `Index`."""

    _native: _native.Index

    def exists(
        self,
        pattern: Pattern,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
        regex: bool = False,
        degenerate: bool = False,
        mismatches: int | None = None,
    ) -> bool:
        """Whether a pattern occurs.

        >>> index.exists("banana"), index.exists("durian")
        (True, False)
        """
        way = way_of(False, both_strands, exact_tokens, where, regex, degenerate, mismatches)
        return self._native.exists(pattern, way)

    def exists_batch(
        self,
        patterns: Patterns,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
        regex: bool = False,
        degenerate: bool = False,
        mismatches: int | None = None,
    ) -> NDArray[np.bool_]:
        """
        >>> index.exists_batch(["banana", "durian"])
        array([ True, False])
        """
        way = way_of(True, both_strands, exact_tokens, where, regex, degenerate, mismatches)
        return array_of(self._native.exists_batch(patterns, way), "bool")

    def count(
        self,
        pattern: Pattern,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
        regex: bool = False,
        degenerate: bool = False,
        mismatches: int | None = None,
    ) -> int:
        """How often a pattern occurs. Matches that overlap all count, unless it is an expression.

        >>> index.count("ana")
        4
        >>> index.count(r"ripe (banana|cherry)", regex=True), index.count("berry", mismatches=1)
        (2, 1)
        """
        way = way_of(False, both_strands, exact_tokens, where, regex, degenerate, mismatches)
        return self._native.count(pattern, way)

    def count_batch(
        self,
        patterns: Patterns,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
        regex: bool = False,
        degenerate: bool = False,
        mismatches: int | None = None,
    ) -> Numbers:
        """
        >>> index.count_batch(["ana", b"ripe", "durian"])
        array([4, 2, 0])
        """
        way = way_of(True, both_strands, exact_tokens, where, regex, degenerate, mismatches)
        return array_of(self._native.count_batch(patterns, way))

    def count_by(
        self,
        pattern: Pattern,
        field: str,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
        regex: bool = False,
        degenerate: bool = False,
        mismatches: int | None = None,
    ) -> dict[str, int]:
        """How often a pattern occurs for each value of a kept field, the greatest count first.

        A value that is no string is written as JSON, and a missing one as `null`.

        >>> pages = [{"text": "a pear", "site": "x"}, {"text": "a pear, a pear", "site": "y"}]
        >>> sites = dptrie.build(pages, "sites.idx", keep_field="site")
        >>> sites.count_by("pear", "site"), sites.count("pear", where={"site": "x"})
        ({'y': 2, 'x': 1}, 1)
        """
        way = way_of(False, both_strands, exact_tokens, where, regex, degenerate, mismatches)
        return dict(self._native.count_by([pattern], way, field)[0])

    def count_by_batch(
        self,
        patterns: Patterns,
        field: str,
        *,
        both_strands: bool = False,
        exact_tokens: bool = False,
        where: Where | None = None,
        regex: bool = False,
        degenerate: bool = False,
        mismatches: int | None = None,
    ) -> list[dict[str, int]]:
        """
        >>> sites = dptrie.build([{"text": "a pear", "site": "x"}], "sites.idx", keep_field="site")
        >>> sites.count_by_batch(["pear", "plum"], "site")
        [{'x': 1}, {}]
        """
        way = way_of(True, both_strands, exact_tokens, where, regex, degenerate, mismatches)
        return [dict(totals) for totals in self._native.count_by(patterns, way, field)]

    def tokenisations(self, text: Pattern, *, exact_tokens: bool = False) -> list[list[int]] | None:
        """The tokens that are searched for a text: as it is, and with a blank before it.

        The list is empty if the tokenizer does not know all of the text. It is `None` if nothing
        is tokenised.

        >>> index.tokenisations("banana") is None
        True
        """
        return self._native.tokenisations(text, way_of(False, exact_tokens=exact_tokens))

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
        regex: bool = False,
        degenerate: bool = False,
        mismatches: int | None = None,
        sample: int | None = None,
        seed: int = 0,
    ) -> Located:
        """Where a pattern occurs, with `context` bytes or tokens on either side, or with its line.

        `sample` draws that many hits uniformly, as the `seed` decides. A `limit` keeps any.

        >>> hit = index.locate("cherry", context=5).hits[0]
        >>> hit.name, hit.offset, hit.context
        ('2', 7, Context(before='ripe ', match='cherry', after=' is r'))
        >>> [hit.match for hit in index.locate(r"\\b[yc]\\w+", regex=True)]
        ['yellow', 'cherry']
        """
        from ._results import Located

        way = way_of(False, both_strands, exact_tokens, where, regex, degenerate, mismatches)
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
        regex: bool = False,
        degenerate: bool = False,
        mismatches: int | None = None,
        sample: int | None = None,
        seed: int = 0,
    ) -> list[Located]:
        """
        >>> [(found.count, len(found.hits)) for found in index.locate_batch(["ana", "z"], limit=1)]
        [(4, 1), (0, 0)]
        """
        from ._results import Located

        way = way_of(True, both_strands, exact_tokens, where, regex, degenerate, mismatches)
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
        regex: bool = False,
        degenerate: bool = False,
        mismatches: int | None = None,
    ) -> Listed:
        """The documents with a pattern; or with `all` of some, `any` of others, `without` the rest.

        >>> index.docs("banana").doc_count
        2
        >>> index.docs(all=["ripe"], without=["banana"]).docs
        [DocHit(doc=2, name='2', count=1)]
        """
        from ._results import Listed

        way = way_of(False, both_strands, exact_tokens, where, regex, degenerate, mismatches)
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
        regex: bool = False,
        degenerate: bool = False,
        mismatches: int | None = None,
    ) -> list[Listed]:
        """
        >>> [found.doc_count for found in index.docs_batch(["ripe", "cherry"], limit=0)]
        [2, 1]
        """
        from ._results import Listed

        way = way_of(True, both_strands, exact_tokens, where, regex, degenerate, mismatches)
        rows = self._native.docs(patterns, way, limit)
        return [Listed._of(row) for row in rows]
