import datetime
import decimal
import json
import random
import re
import string
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dptrie

LEAK = "One two three four five six seven eight nine ten eleven twelve thirteen"


def write_jsonl(path, records):
    Path(path).write_text("".join(json.dumps(record) + "\n" for record in records))


def read_jsonl(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def runs(text, length):
    words = text.lower().translate(str.maketrans("", "", string.punctuation)).split()
    return {tuple(words[at : at + length]) for at in range(len(words) - length + 1)}


@pytest.mark.parametrize("threads", [1, 3])
def test_what_goes_is_what_plain_python_finds(threads):
    generator = random.Random(5)
    pieces = ["a ", "A, ", "b\n", "it's ", "its  ", "(c) ", "- "]
    texts = ["".join(generator.choices(pieces, k=40)) for _ in range(330)]
    write_jsonl("test.jsonl", [{"q": text} for text in texts[:30]])
    write_jsonl("web.jsonl", [{"text": text} for text in texts[30:]])
    sought = set().union(*(runs(text, 8) for text in texts[:30]))
    kept = [text for text in texts[30:] if not runs(text, 8) & sought]

    found = dptrie.decontaminate(
        "web.jsonl", "test.jsonl:q", words=8, write="clean", log="log", threads=threads
    )
    assert [record["text"] for record in read_jsonl("clean/web.jsonl")] == kept
    assert 30 < found.dropped == 300 - len(kept) == len(read_jsonl("log")) < 290


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"compression": "zstd", "data_page_version": "2.0", "use_deprecated_int96_timestamps": 1}],
)
def test_parquet_keeps_its_schema_and_values(cut, options):
    def row(at):
        return {
            "tags": [None, [], ["a", None]][at % 3],
            "text": f"row {at} {LEAK}" if at % 7 == 0 or 100 <= at < 200 else f"row {at} ",
            "deep": None if at % 5 == 0 else {"pairs": [[at, None], []], "on": at % 2 == 0},
            "when": datetime.datetime(2020, 1, 1) + datetime.timedelta(hours=at),
            "price": decimal.Decimal(at) / 4,
            "score": None if at % 4 == 0 else at / 3,
            "blob": bytes([at % 256, 255]),
        }

    table = pa.Table.from_pylist([row(at) for at in range(3000)], metadata={"made": "here"})
    table = table.append_column("kind", pa.array(["x", "y"] * 1500).dictionary_encode())
    pq.write_table(table, "web.parquet", row_group_size=100, data_page_size=200, **options)
    write_jsonl("test.jsonl", [{"q": LEAK}])
    dptrie.decontaminate("web.parquet", {"test.jsonl": ["q"]}, write="clean", cut=cut)

    given, written = pq.ParquetFile("web.parquet"), pq.ParquetFile("clean/web.parquet")
    assert written.schema.equals(given.schema)
    assert written.schema_arrow.equals(given.schema_arrow, check_metadata=True)
    codecs = [file.metadata.row_group(0).column(0).compression for file in (given, written)]
    assert codecs[0] == codecs[1]
    rows = [row for row in given.read().to_pylist() if cut or LEAK not in row["text"]]
    expected = [{**row, "text": row["text"].replace(LEAK, "")} for row in rows]
    assert written.read().to_pylist() == expected


def test_a_mistake_raises_and_writes_nothing():
    write_jsonl("test.jsonl", [{"q": LEAK}])
    write_jsonl("web.jsonl", [{"text": LEAK}])
    with pytest.raises(ValueError, match='"question"'):
        dptrie.decontaminate("web.jsonl", {"test.jsonl": "question"}, write="clean")
    with pytest.raises(TypeError, match="wrte"):
        dptrie.decontaminate("web.jsonl", "test.jsonl", wrte="clean")
    assert not Path("clean").exists()


def test_dedup_mirrors_the_inputs():
    records = [{"text": LEAK, "n": 1}, {"text": f"{LEAK}, so.", "n": 2}, {"text": f"{LEAK}!"}]
    write_jsonl("web.jsonl", records)
    index = dptrie.build(Path("web.jsonl"), "web.idx")
    found = index.dedup(min_length=20, write="clean", mirror=True, min_remains=2, log="log")
    assert read_jsonl("clean/web.jsonl") == [records[0], {"text": ", so.", "n": 2}]
    assert found.dropped == 1
    assert [line["copy"]["name"] for line in read_jsonl("log")] == ["web.jsonl:1"] * 2


def test_fields_samples_and_top_strings():
    generator = random.Random(2)
    pages = [
        {"text": " ".join(generator.choices(["a", "bb", "Bb,"], k=50)), "year": 2020 + at % 3}
        for at in range(30)
    ]
    index = dptrie.build(pages, "pages.idx", keep_field="year", loose=True, starts="words")
    words = [re.findall(r"\w+", page["text"].lower()) for page in pages]
    totals = Counter(str(p["year"]) for p, own in zip(pages, words) for it in own if it == "bb")
    assert index.count_by("BB", "year") == totals
    assert index.count("bb", where={"year": [2020, 2022]}) == totals["2020"] + totals["2022"]

    sample = index.locate("bb", sample=9, seed=1, where={"year": 2021})
    assert len(sample.hits) == 9
    assert all(hit.doc % 3 == 1 for hit in sample.hits)
    assert sample != index.locate("bb", sample=9, seed=2, where={"year": 2021})

    triples = Counter(" ".join(own[at : at + 3]) for own in words for at in range(48))
    expected = sorted(triples.items(), key=lambda pair: (-pair[1], pair[0]))[:5]
    assert [(it.text, it.count) for it in index.top(3, limit=5)] == expected
