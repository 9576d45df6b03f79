"""Every question against Python's own slicing, for each type of pattern."""

import random
from collections import Counter

import numpy as np
import pytest

import dptrie

KINDS = {
    "str": ("ab é€😀è", "".join),
    "bytes": ([0, 97, 98, 0xC3, 0xFF], bytes),
    "tokens": ([0, 1, 256, 70_000, 2**32 - 1], list),
}


def starts(document, pattern):
    return [at for at in range(len(document)) if document[at : at + len(pattern)] == pattern]


def count(documents, pattern):
    return sum(len(starts(document, pattern)) for document in documents)


def stored(symbols):
    return symbols.encode() if isinstance(symbols, str) else symbols


def longest(documents, text):
    return next(n for n in range(len(text), -1, -1) if n == 0 or count(documents, text[:n]))


@pytest.fixture(params=[(kind, seed) for kind in KINDS for seed in range(3)], ids=str)
def case(request):
    (alphabet, join), generator = KINDS[request.param[0]], random.Random(request.param[1])

    def draw(least, most):
        return join(generator.choices(alphabet, k=generator.randint(least, most)))

    documents = [draw(1, 120) for _ in range(8)]
    index = dptrie.build(iter(documents[:5]), "case.idx", max_depth=4).add(documents[5:])
    texts = [draw(0, 6) + generator.choice(documents)[5:20] + draw(0, 9) for _ in range(12)]
    return index, documents, [draw(1, 4) for _ in range(60)], texts


def test_counts_hits_and_documents(case):
    index, documents, patterns, _ = case
    counts = [count(documents, pattern) for pattern in patterns]
    assert [index.count(pattern) for pattern in patterns] == counts
    assert index.count_batch(patterns).tolist() == counts
    assert index.exists_batch(iter(patterns)).tolist() == [number > 0 for number in counts]
    answers = zip(patterns, index.locate_batch(patterns), index.docs_batch(patterns))
    for pattern, located, listed in answers:
        hits = [
            (doc, offset)
            for doc, document in enumerate(documents)
            for offset in starts(stored(document), stored(pattern))
        ]
        assert [(hit.doc, hit.offset) for hit in located] == hits
        assert {one.doc: one.count for one in listed} == Counter(doc for doc, _ in hits)
        assert (index.locate(pattern), index.docs(pattern)) == (located, listed)
        assert index.exists(pattern) is bool(hits)


def test_next(case):
    index, documents, patterns, _ = case
    for pattern, after in zip(patterns, index.next_batch(patterns)):
        following = Counter(
            tuple(document[at + len(stored(pattern)) :][:1])
            for document in map(stored, documents)
            for at in starts(document, stored(pattern))
        )
        assert after.ends == following.pop((), 0)
        assert {(one.symbol,): one.count for one in after.next} == following


def test_longest_matches_slice_the_query(case):
    index, documents, _, texts = case
    for text, lens in zip(texts, index.longest_matches_batch(texts)):
        assert lens.tolist() == [longest(documents, text[at:]) for at in range(len(text))]
    texts = [text for text in texts if text]
    assert index.longest_prefix_batch(texts).tolist() == [longest(documents, t) for t in texts]


def test_spans_slice_the_query(case):
    index, documents, _, texts = case
    for text, overlap in zip(texts, index.overlap_batch(texts, min_length=4, sources=2)):
        ends = [at + longest(documents, text[at:]) for at in range(len(text))]
        maximal = [(at, end) for at, end in enumerate(ends) if at == 0 or ends[at - 1] < end]
        spans = [(at, end) for at, end in maximal if len(stored(text[at:end])) >= 4]
        assert [(span.start, span.end) for span in overlap.spans] == spans
        assert overlap.length == len(text)
        assert overlap.covered == len({at for span in spans for at in range(*span)})
        for span in overlap.spans:
            piece = text[span.start : span.end]
            assert span.count == count(documents, piece)
            for hit in span.sources:
                assert stored(documents[hit.doc])[hit.offset :][: hit.length] == stored(piece)


def test_extract_gives_the_documents_back(case):
    index, documents, _, _ = case
    extract = {str: index.extract, bytes: index.extract_bytes}.get(
        type(documents[0]), lambda doc: index.extract_tokens(doc).tolist()
    )
    assert [extract(doc) for doc in range(len(documents))] == documents
    assert index.verify() == index.info()
    assert dptrie.merge(index, "merged.idx").info().segments == 1


@pytest.mark.parametrize(
    "options", [{"normalize": "nfc"}, {"ignore_case": True}, {"starts": "words"}]
)
def test_spans_slice_a_query_that_the_index_changes(options):
    index = dptrie.build(["das café in Köln öffnet früh"], "a.idx", **options)
    inside = {
        "normalize": "cafe\u0301 in Ko\u0308ln",
        "ignore_case": "CAFÉ IN KÖLN",
        "starts": "café in Köln",
    }[next(iter(options))]
    query = f"世界—{inside}—ü"
    [span] = index.overlap(query, min_length=8).spans
    assert query[span.start : span.end] == inside
    assert index.longest_matches(query)[3] == index.longest_prefix(query[3:]) == len(inside)


def test_text_is_asked_of_tokens(tokenizer):
    index = dptrie.build(["see the café, the théatre"], "a.idx", tokenizer=tokenizer)
    assert index.count("the") == index.count([261]) == 2
    query = "€€the café, the thè"
    [span] = index.overlap(query, min_length=5).spans
    assert query[span.start : span.end].startswith("the café, the th")
    assert query[2:][: index.longest_prefix(query[2:])] == "the café, the th"
    assert index.extract(0) == "see the café, the théatre"


def test_arrays_and_buffers_are_patterns():
    index = dptrie.build([np.array([1, 2, 3, 1, 2], np.uint16)], "a.idx")
    assert index.info().tokens == "u16"
    for pattern in [(1, 2), range(1, 3), np.array([1, 9, 2])[::2], [np.int8(1), np.int64(2)]]:
        assert index.count(pattern) == 2
    assert index.count_batch(np.array([[1, 2, 3], [2, 3, 3]], ">i4").T).tolist() == [2, 1, 0]
    assert index.count_batch([]).tolist() == []
    text = dptrie.build([b"caf\xe9 \xff"], "b.idx")
    assert text.count(bytearray(b"af")) == text.count(memoryview(b"af")) == 1
    assert text.count(text.extract(0)) == 1


def test_strands_lines_and_combinations(fruit):
    genome = dptrie.build(["AACGGT\nCCGT"], "g.idx")
    hits = genome.locate("ACGG", both_strands=True, lines=True)
    assert [(hit.strand, hit.line.number, hit.line.column) for hit in hits] == [
        ("+", 1, 2),
        ("-", 2, 1),
    ]
    assert [one.doc for one in fruit.docs("is", any=["sad", "red"], without=["one"])] == [2]


def test_dedup_writes_the_rest(fruit):
    found = fruit.dedup(min_length=9, write="rest")
    assert (found.repeated, found.documents) == (12, 1)
    assert dptrie.build("rest", "rest.idx").extract("1") == "onsad"


def test_a_notebook_shows_text_as_text():
    text = '<script>alert("é")</script>'
    index = dptrie.build([{"id": '"><img>', "text": text}], "a.idx")
    page = index.overlap(f"<b>{text}&", min_length=9, sources=1)._repr_html_()
    assert "&lt;b&gt;<mark" in page and "&lt;/script&gt;</mark>&amp;" in page
    assert "<script" not in page and "<img" not in page
