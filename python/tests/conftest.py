import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import dptrie

FRUIT = ["a ripe banana is yellow", "one banana is sad", "a ripe cherry is red"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fruit():
    return dptrie.build(FRUIT, "fruit.idx")


@pytest.fixture
def tokenizer():
    """Words, and a token for each byte of all else."""
    vocabulary = {f"<0x{byte:02X}>": byte for byte in range(256)}
    vocabulary |= {piece: 256 + at for at, piece in enumerate(["t", "h", "e", " ", "th", "the"])}
    model = {"type": "BPE", "vocab": vocabulary, "merges": ["t h", "th e"], "byte_fallback": True}
    decoder = {"type": "Sequence", "decoders": [{"type": "ByteFallback"}, {"type": "Fuse"}]}
    path = Path("tokenizer.json")
    path.write_text(json.dumps({"version": "1.0", "model": model, "decoder": decoder}))
    return path


def run_python(*arguments, **options):
    command = [sys.executable, *map(os.fspath, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=120, check=False, **options
    )
