"""Threads, processes, signals and errors."""

import itertools
import multiprocessing
import os
import pickle
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import datasets
import numpy as np
import pytest
from conftest import run_python

import dptrie


def test_threads_share_an_index(fruit):
    with ThreadPoolExecutor(8) as pool:
        counts = list(pool.map(fruit.count, ["ana", "ripe", "z"] * 500))
    assert counts == [4, 2, 0] * 500


def test_a_call_releases_the_gil():
    """The build waits for a pipe, which only Python code can fill."""
    os.mkfifo("pipe")
    writer = threading.Timer(0.1, Path("pipe").write_text, ["a needle"])
    writer.start()
    assert dptrie.build("pipe", "a.idx").count("needle") == 1


def test_pickles_hold_the_path(fruit, monkeypatch):
    pickled, overlap = pickle.dumps(fruit), fruit.overlap("a ripe cherry", min_length=9, sources=1)
    monkeypatch.chdir("/")
    assert len(pickled) < len(fruit.path) + 100
    assert pickle.loads(pickled).count("ana") == 4
    assert pickle.loads(pickle.dumps(overlap)) == overlap


def test_a_forked_process_asks_and_builds(fruit):
    def child():
        built = dptrie.build(["ana"], "child.idx")
        os._exit(fruit.count("ana") + built.count("ana"))

    assert fruit.count("ana") == 4
    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(60)
    assert process.exitcode == 5


def test_datasets_map_in_processes(fruit):
    rows = datasets.Dataset.from_dict({"q": ["ana", "ripe", "z", "a"]})
    counted = rows.map(lambda row: {"n": fruit.count(row["q"])}, num_proc=2)
    assert list(counted["n"]) == [4, 2, 0, 9]


def test_a_closed_index_says_so(fruit):
    with fruit as index:
        assert "documents: 3" in repr(index)
    fruit.close()
    for call in [fruit.info, fruit.dedup, lambda: fruit.count("a"), lambda: fruit.add(["a"])]:
        with pytest.raises(ValueError, match="closed"):
            call()


@pytest.mark.parametrize(
    ("error", "words", "call"),
    [
        (FileNotFoundError, "missing", lambda _: dptrie.open("missing")),
        (dptrie.Error, "no index", lambda _: dptrie.open(".")),
        (ValueError, "disk", lambda index: dptrie.open(index, storage="tape")),
        (ValueError, "empty", lambda index: index.count("")),
        (ValueError, "index 5000 is empty", lambda index: index.count_batch(["a"] * 5000 + [""])),
        (ValueError, "holds bytes", lambda index: index.count([1])),
        (ValueError, "-1", lambda index: index.locate("a", limit=-1)),
        (ValueError, "no document 9", lambda index: index.extract(9)),
        (ValueError, "named", lambda index: index.extract("nobody")),
        (ValueError, "token", lambda index: index.count(np.array([2**32]))),
        (TypeError, "NoneType", lambda index: index.count(None)),
        (TypeError, "count_batch", lambda index: index.count(["a", "b"])),
        (TypeError, "float", lambda index: index.count(np.array([1.5]))),
        (TypeError, "not one pattern", lambda index: index.count_batch("ana")),
        (TypeError, "not one pattern", lambda index: index.docs(any="ana")),
        (TypeError, "column", lambda index: index.count_batch({"text": ["a"]})),
    ],
)
def test_errors_have_pythons_types(fruit, error, words, call):
    with pytest.raises(error, match=words):
        call(fruit)


def test_a_file_that_is_cut_under_an_open_index_raises():
    index = dptrie.build([random.Random(1).randbytes(50_000).hex()], "a.idx")
    patterns = [f"{number:x}" for number in range(256)]
    assert index.count_batch(patterns * 10).sum() > 0
    os.truncate(max(Path("a.idx").iterdir(), key=os.path.getsize), 10)
    time.sleep(0.01)
    with pytest.raises(dptrie.Error, match="truncated"):
        index.count_batch(patterns)
    with pytest.raises(dptrie.Error, match="damaged"):
        dptrie.verify("a.idx")


def test_ctrl_c_ends_a_batch_without_end(fruit):
    threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        fruit.exists_batch(itertools.repeat("ana"))


@pytest.mark.parametrize("phase", ["read", "sort"])
def test_ctrl_c_ends_a_build_and_leaves_the_old_index(fruit, phase, monkeypatch):
    def interrupt(_, kind, *details):
        if kind == phase:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("dptrie._progress.Progress.__call__", interrupt)
    before, threads = sorted(Path().rglob("*")), threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        dptrie.build([random.Random(1).randbytes(30_000_000)], "fruit.idx", force=True)
    assert (sorted(Path().rglob("*")), threading.active_count()) == (before, threads)
    assert dptrie.open("fruit.idx").count("banana") == 2


def test_no_signal_handler_changes_and_a_count_needs_no_numpy():
    script = """
import re, sys
def handled():
    masks = re.findall(r"Sig(?:Ign|Cgt):\\s*(\\w+)", open("/proc/self/status").read())
    return [int(mask, 16) & (2**31 - 1) for mask in masks]
before = handled()
import dptrie
index = dptrie.build(["banana"], "a.idx")
assert index.count("ana") == 2 and index.dedup().repeated == 0
assert handled() == before and "numpy" not in sys.modules
"""
    assert run_python("-c", script).stderr == ""


@pytest.mark.skipif(dptrie.HAS_MPI, reason="it was built with MPI")
def test_a_wheel_without_mpi_says_so(fruit):
    for call in [
        lambda: dptrie.open(fruit, comm=object()),
        lambda: dptrie.build([], "a", comm=object()),
    ]:
        with pytest.raises(dptrie.Error, match="without MPI"):
            call()
