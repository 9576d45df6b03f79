"""An n-gram model with no bound on n: it draws what follows the longest context that occurs.

python ngram_model.py CORPUS PROMPT
"""

import random
import sys
import tempfile

import dptrie


def continue_text(index: dptrie.Index, text: bytes, most: int) -> bytes:
    """Adds bytes until a document would end."""
    generator = random.Random(0)
    for _ in range(most):
        after = index.next(text, backoff=True)
        choices = [None, *(one.symbol for one in after.next)]
        [drawn] = generator.choices(choices, [after.ends, *(one.count for one in after.next)])
        if drawn is None:
            break
        text += bytes([drawn])
    return text


def main(corpus: str, prompt: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        index = dptrie.build(corpus, f"{folder}/corpus.idx")
        print(continue_text(index, prompt.encode(), most=200).decode(errors="replace"))


if __name__ == "__main__":
    main(*sys.argv[1:])
