"""A question is answered as it is meant, or gets a warning."""

import json
from pathlib import Path

import pytest

import dptrie


def tokenizer_of(vocabulary, **parts):
    model = {
        "type": "WordLevel",
        "unk_token": "?",
        "vocab": {t: n for n, t in enumerate(vocabulary)},
    }
    path = Path("tokenizer.json")
    path.write_text(json.dumps({"version": "1.0", "model": model, **parts}))
    return path


@pytest.fixture
def tides():
    level = {"type": "ByteLevel", "add_prefix_space": False, "trim_offsets": True}
    tokenizer = tokenizer_of(
        ["?", "sea", "Ġsea", "Ġlevel", "Ċ"], pre_tokenizer=level, decoder=level
    )
    with pytest.warns(dptrie.InputWarning, match="unknown token is 1 of 8 tokens"):
        return dptrie.build(
            ["sea level sea level\nsea level", "東京"], "a.idx", tokenizer=tokenizer
        )


def test_text_is_searched_with_and_without_a_blank(tides):
    assert tides.tokenisations("sea level") == [[1, 3], [2, 3]]
    for exact, count in [(False, 3), (True, 2)]:
        assert tides.count("sea level", exact_tokens=exact) == count
        assert list(tides.count_batch(["sea level", [2, 3]], exact_tokens=exact)) == [count, 1]
        assert len(tides.locate("sea level", exact_tokens=exact).hits) == count
        assert tides.docs("sea level", exact_tokens=exact).docs[0].count == count
        assert tides.docs(all=["sea level"], exact_tokens=exact).docs[0].count == count
        assert tides.next("sea", exact_tokens=exact).next[0].count == count


def test_unknown_text_matches_nothing_with_a_warning(tides):
    for ask in [tides.count, tides.exists, tides.locate, lambda text: tides.count_batch([text])[0]]:
        with pytest.warns(dptrie.InputWarning, match="does not know") as caught:
            answer = ask("大阪")
        assert getattr(answer, "count", answer) == 0 and caught[0].filename == __file__


def test_dedup_writes_changed_text_only_if_asked(tides):
    with pytest.raises(ValueError, match="--as-indexed"):
        tides.dedup(write="out")
    assert not Path("out").exists()
    tides.dedup(write="out", as_indexed=True)
    assert sum(len(shard.read_text().splitlines()) for shard in Path("out").iterdir()) == 2


def test_a_short_text_is_looked_for_whole(fruit):
    found, missing = fruit.overlap_batch(["ripe cherry", "ripe durian"])
    assert (found.coverage, found.is_short, missing.coverage, missing.is_short) == (
        1,
        True,
        0,
        True,
    )


def test_sequences():
    index = dptrie.build(["GGGGUUCUUGUUCAGGGG"], "rna.idx", fold_case=True)
    assert index.locate("TGAACAAGAA", both_strands=True).hits[0].strand == "-"
    with pytest.warns(dptrie.InputWarning, match="IUPAC"):
        assert index.count("GGNGU") == 0
    with pytest.warns(dptrie.InputWarning, match="has T"):
        assert index.overlap("GGGGTTCTTGTTCAGGGG").coverage == 0


def test_added_records_are_read_like_the_first():
    def record(name):
        return {"key": name, "body": "ebb", "port": "Ys", "year": 1}

    index = dptrie.build(
        [record("a")], "a.idx", text_field="body", id_field="key", keep_field="port"
    )
    index.add([record("b")], keep_field="year").add([record("c")])
    found = {doc.name: doc.meta for doc in index.docs("ebb").docs}
    assert found == {"a": {"port": "Ys"}, "b": {"port": "Ys", "year": 1}, "c": {"port": "Ys"}}


@pytest.mark.parametrize("prefix", ["", "chosen_"])
def test_padding_in_dicts_is_no_text(prefix):
    record = {f"{prefix}input_ids": [5, 6, 0, 0], f"{prefix}attention_mask": [1, 1, 0, 0]}
    index = dptrie.build([record], "a.idx", text_field=f"{prefix}input_ids")
    assert list(index.extract_tokens(0)) == [5, 6]
