"""Checks which questions of a test set stand in a training corpus.

python contamination.py CORPUS TEST_SET
"""

import sys
import tempfile

import dptrie


def main(corpus: str, test_set: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        index = dptrie.build(corpus, f"{folder}/corpus.idx", starts="words")
        for overlap in index.overlap_files(test_set, min_length=30, sources=1):
            print(f"{overlap.name}: {overlap.coverage:.0%} covered")
            for span in overlap.spans:
                print(f"  {overlap.query[span.start : span.end]!r} from {span.sources[0].name}")


if __name__ == "__main__":
    main(*sys.argv[1:])
