"""What `build` takes, and what it says about it."""

import json
import sqlite3
import warnings
from pathlib import Path

import datasets
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dptrie

TEXTS = ["one needle", "hay", "two needles, needle"]
ROWS = [{"text": text, "n": at} for at, text in enumerate(TEXTS)]

SOURCES = {
    "dicts": lambda: ROWS,
    "mixed": lambda: [TEXTS[0], TEXTS[1].encode(), {"text": TEXTS[2], "image": object()}],
    "dataset": lambda: datasets.Dataset.from_list(ROWS),
    "streamed dataset": lambda: datasets.Dataset.from_list(ROWS).to_iterable_dataset(),
    "dataset column": lambda: datasets.Dataset.from_list(ROWS)["text"],
    "arrow column": lambda: pa.chunked_array([TEXTS[:1], TEXTS[1:]]),
    "arrow bytes": lambda: pa.array([text.encode() for text in TEXTS]),
    "arrow table": lambda: pa.Table.from_pylist(ROWS),
    "arrow batch": lambda: pa.RecordBatch.from_pylist(ROWS),
    "data frame": lambda: pd.DataFrame(ROWS),
    "series": lambda: pd.Series(TEXTS),
    "array": lambda: np.array(TEXTS),
}


@pytest.mark.parametrize("source", SOURCES)
def test_each_source_gives_the_same_documents(source):
    index = dptrie.build(SOURCES[source](), "a.idx")
    assert [index.extract(str(doc)) for doc in range(index.info().documents)] == TEXTS


@pytest.mark.parametrize(
    "source",
    [
        lambda tokens: tokens,
        np.array,
        pa.array,
        lambda tokens: datasets.Dataset.from_dict({"input_ids": tokens}),
        lambda tokens: datasets.Dataset.from_dict({"input_ids": tokens}).with_format("numpy"),
    ],
)
def test_tokens_need_no_type(source):
    index = dptrie.build(source([[1, 70_000], [70_000, 1]]), "a.idx")
    assert index.count_batch(pa.array([[70_000], [70_000, 70_000]])).tolist() == [2, 0]


def test_paths_are_read_as_the_command_reads_them():
    Path("in").mkdir()
    Path("in/a.txt").write_text("needle")
    Path("in/b.jsonl").write_text("".join(json.dumps(row) + "\n" for row in ROWS))
    assert dptrie.build("in/", "a.idx").count("needle") == 4
    assert dptrie.build(Path("in").glob("*.txt"), "b.idx").count("needle") == 1
    assert dptrie.build([Path("in")], "c.idx", exclude=["*.txt"], memory="1G").count("needle") == 3
    with pytest.warns(dptrie.InputWarning, match="pathlib.Path"):
        assert dptrie.build(["in/a.txt"], "d.idx").extract(0) == "in/a.txt"


def test_records_have_fields():
    chat = [{"role": "user", "content": "hi"}, {"role": "assistant", "content": "hello"}]
    rows = [{"key": 7, "doc": {"chat": chat}, "score": np.float32(0.5)}]
    index = dptrie.build(rows, "a.idx", text_field="doc.chat", id_field="key", keep_field=["score"])
    assert index.extract("7") == "hi\nhello"
    assert index.document(0).meta == {"score": 0.5}


def test_warnings_point_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        index = dptrie.build(["a", {"body": "b"}], "a.idx", skip_broken=True)
    [warning] = caught
    assert (warning.category, warning.filename) == (dptrie.InputWarning, __file__)
    assert index.info().skipped_records == 1


def test_documents_are_drawn_on_the_calling_thread():
    rows = sqlite3.connect(":memory:").execute("values ('a needle'), ('hay'), ('needle')")
    assert dptrie.build((text for (text,) in rows), "a.idx").count("needle") == 2


def test_documents_are_streamed():
    drawn = 0

    def documents():
        nonlocal drawn
        yield {"body": "no text"}
        for drawn in range(100_000):
            yield "x" * 10_000

    with pytest.raises(ValueError, match="body"):
        dptrie.build(documents(), "a.idx")
    assert drawn < 2000


def test_the_exception_of_an_iterable_is_raised_and_leaves_nothing():
    def documents():
        yield from ["x" * 1000] * 5000
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        dptrie.build(documents(), "a.idx")
    assert list(Path().iterdir()) == []


def test_the_bar_shows_only_when_wanted(capfd):
    dptrie.build(TEXTS, "a.idx")
    assert capfd.readouterr() == ("", "")
    dptrie.build(TEXTS, "b.idx", progress=True)
    assert "write" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("error", "words", "source", "options"),
    [
        (FileNotFoundError, "missing", "missing", {}),
        (TypeError, "DatasetDict", datasets.DatasetDict(), {}),
        (TypeError, "bytes", b"text", {}),
        (TypeError, "int", 7, {}),
        (TypeError, "float", ["a", 0.5], {}),
        (TypeError, "either paths or documents", ["a", Path("b")], {}),
        (TypeError, "'start'", TEXTS, {"start": "words"}),
        (ValueError, "all, words", TEXTS, {"starts": "word"}),
        (ValueError, "max-depth", TEXTS, {"max_depth": -1}),
        (ValueError, "threads", TEXTS, {"threads": 0}),
        (ValueError, "65536|u16", [[65536]], {"token_type": "u16"}),
        (ValueError, "-1", [[-1]], {}),
        (ValueError, "url", ROWS, {"keep_field": "url"}),
        (ValueError, "UTF-8", [{"text": b"\xff"}], {}),
    ],
)
def test_a_bad_build_raises_and_leaves_nothing(error, words, source, options):
    with pytest.raises(error, match=words):
        dptrie.build(source, "a.idx", **options)
    assert list(Path().iterdir()) == []


def test_an_index_is_replaced_only_by_force(fruit):
    with pytest.raises((ValueError, dptrie.Error), match="force"):
        dptrie.build(TEXTS, fruit.path)
    assert dptrie.build(TEXTS, fruit.path, force=True).count("needle") == 3
    assert fruit.count("banana") == 2
