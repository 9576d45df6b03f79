"""Times a peer on the questions in a JSON file, and prints [seconds, answers].

    ask.py infini-gram-count INDEX QUESTIONS        opening included
    ask.py infini-gram-creativity INDEX QUESTIONS
    ask.py tokengrams-next TOKENS QUESTIONS
    ask.py PEER-loop INDEX QUESTIONS                warm counts, a call each; also for dptrie
    ask.py dptrie-batch INDEX QUESTIONS

A question is a list of bytes or of tokens.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Questions = list[list[int]]
Timed = tuple[float, list[Any]]


def infini_gram(index: str) -> Any:
    from infini_gram.engine import InfiniGramEngine

    return InfiniGramEngine(index, eos_token_id=0, vocab_size=255, token_dtype="u8")


def infini_gram_count(index: str, questions: Questions) -> Timed:
    import infini_gram.engine as _  # noqa: F401  (importing is not a part of the time)

    started = time.perf_counter()
    engine = infini_gram(index)
    counts = [engine.count(question)["count"] for question in questions]
    return time.perf_counter() - started, counts


def infini_gram_creativity(index: str, questions: Questions) -> Timed:
    engine = infini_gram(index)
    for question in questions:
        engine.creativity(question)
    started = time.perf_counter()
    ends = [engine.creativity(question)["rs"] for question in questions]
    seconds = time.perf_counter() - started
    return seconds, [[end - start for start, end in enumerate(of_text)] for of_text in ends]


def tokengrams_next(tokens: str, questions: Questions) -> Timed:
    from tokengrams import InMemoryIndex

    index = InMemoryIndex.from_token_file(tokens, vocab=2**16)
    seconds, answers = 0.0, []
    for question in questions:
        started = time.perf_counter()
        counts = index.count_next(question)
        seconds += time.perf_counter() - started
        answers.append([[token, count] for token, count in enumerate(counts) if count])
    return seconds, answers


def warm(work: Callable[[], Any]) -> Timed:
    """The median of three runs after a first."""
    answers, seconds = list(map(int, work())), []
    for _ in range(3):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return sorted(seconds)[1], answers


def infini_gram_loop(index: str, questions: Questions) -> Timed:
    engine = infini_gram(index)
    return warm(lambda: [engine.count(question)["count"] for question in questions])


def tokengrams_loop(tokens: str, questions: Questions) -> Timed:
    from tokengrams import InMemoryIndex

    index = InMemoryIndex.from_token_file(tokens, vocab=2**16)
    return warm(lambda: [index.count(question) for question in questions])


def dptrie_loop(path: str, questions: Questions) -> Timed:
    import dptrie

    index = dptrie.open(path)
    patterns: list[Any] = questions if index.info().tokens else [bytes(one) for one in questions]
    return warm(lambda: [index.count(pattern) for pattern in patterns])


def dptrie_batch(path: str, questions: Questions) -> Timed:
    import dptrie

    index, patterns = dptrie.open(path), [bytes(question) for question in questions]
    return warm(lambda: index.count_batch(patterns))


if __name__ == "__main__":
    peers = {
        "infini-gram-count": infini_gram_count,
        "infini-gram-creativity": infini_gram_creativity,
        "infini-gram-loop": infini_gram_loop,
        "tokengrams-next": tokengrams_next,
        "tokengrams-loop": tokengrams_loop,
        "dptrie-loop": dptrie_loop,
        "dptrie-batch": dptrie_batch,
    }
    peer, path, questions_file = sys.argv[1:]
    print(json.dumps(peers[peer](path, json.loads(Path(questions_file).read_text()))))
