import logging
import os
import random
import re
import signal
import threading

import pytest

import dptrie


@pytest.fixture
def docs():
    generator = random.Random(1)
    return ["".join(generator.choices("ACGT \n", k=length)) for length in (3000, 0, 500, 9)]


def test_expressions_match_as_pythons_do(docs):
    index = dptrie.build(docs, "a.idx")
    expressions = [r"GA+T\b", r"(?m)^A.*?TT$", r"ACG|CAT\s+T", r"[AC]{5}", r"\AA|TTTTTTTTTTTTTTT"]
    expected = [
        [(doc, it.start(), it[0]) for doc, text in enumerate(docs) for it in re.finditer(one, text)]
        for one in expressions
    ]
    located = index.locate_batch(expressions, regex=True)
    assert [[(hit.doc, hit.offset, hit.match) for hit in one] for one in located] == expected
    assert index.count_batch(expressions, regex=True).tolist() == [*map(len, expected)]
    assert index.exists_batch(expressions, regex=True).tolist() == [*map(bool, expected)]
    holders = sorted({doc for doc, _, _ in expected[0] + expected[2]})
    assert [it.doc for it in index.docs(any=expressions[:3:2], regex=True).docs] == holders


def test_codes_and_mismatches():
    index = dptrie.build(["GATTNCATGTAATC"], "a.idx")
    hits = index.locate("GRTTACA", degenerate=True, mismatches=1, both_strands=True)
    found = [(hit.offset, hit.strand, hit.mismatches, hit.match) for hit in hits]
    assert found == [(0, "+", 1, "GATTNCA"), (7, "-", 0, "GATTACA")]
    assert dptrie.build([[1, 2, 3, 1, 5, 3]], "b.idx").count([1, 9, 3], mismatches=1) == 2


def test_a_scan_is_logged_and_a_bad_pattern_is_refused(docs, caplog):
    index = dptrie.build(docs, "a.idx")
    with caplog.at_level(logging.INFO, "dptrie"):
        index.count("GATTACA", regex=True)
        assert not caplog.records
        assert index.count("(?s).", regex=True) == 3509
    assert "scanned" in caplog.text
    with pytest.raises(ValueError, match="index 1 .* character 2: unclosed group"):
        index.count_batch(["A", "A(C"], regex=True)
    with pytest.raises(ValueError, match="-1 is not a number"):
        index.count("A", mismatches=-1)


def test_ctrl_c_ends_a_scan():
    index = dptrie.build(["ab" * 1_000_000], "a.idx")
    threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        index.count("a.*c|a", regex=True)
