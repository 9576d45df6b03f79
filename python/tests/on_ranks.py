"""What each rank of `mpirun -n 3 python on_ranks.py FOLDER ENDING` checks, with the feature mpi."""

import random
import sys
from pathlib import Path

import pytest
from mpi4py import MPI

import dptrie

folder, ending = Path(sys.argv[1]), sys.argv[2]
world, generator = MPI.COMM_WORLD, random.Random(1)
documents = ["".join(generator.choices("abé", k=3000)) for _ in range(20)]
patterns = ["".join(generator.choices("abé", k=n % 9 + 1)) for n in range(90)]


def count(pattern):
    return sum(text.startswith(pattern, at) for text in documents for at in range(len(text)))


source = iter(documents[:15]) if world.rank == 0 else None
index = dptrie.build(source, folder / "a.idx", comm=world, sorter="distributed")
index.add(documents[15:])
own = patterns[: 20 * world.rank]
assert index.count_batch(own).tolist() == [count(pattern) for pattern in own]
assert index.overlap_batch([documents[world.rank]])[0].coverage == 1
if world.rank == 1:
    assert index.locate("abéab").count == count("abéab")
index.idle()
assert index.verify().segments == 2
assert index.dedup(min_length=1000).repeated == 0
assert index.top(1, limit=4)[0].count == max(map(count, "abé"))

if world.rank == 0:
    (folder / "web.txt").write_text("Sound.\nOne, two, THREE four five six\n")
    (folder / "test.jsonl").write_text('{"q": "one two three four five"}')
world.Barrier()
files = [folder / "web.txt", folder / "test.jsonl"]
assert dptrie.decontaminate(*files, format="lines", write=folder / "out", comm=world).dropped == 1
assert (folder / "out" / "web.txt").read_text() == "Sound.\n"

assert index.remove(docs=[3, 17]).removed == 2
del documents[17], documents[3]
assert index.count_batch(own).tolist() == [count(pattern) for pattern in own]
assert index.compact().erased == 2
assert index.count_batch(own).tolist() == [count(pattern) for pattern in own]
with pytest.raises((TypeError, ValueError), match="a name is text"):
    index.remove([3] if world.rank == 1 else ["0"])

# What goes wrong on one rank raises on all, and leaves them in step.
with pytest.raises((TypeError, ValueError), match="NoneType"):
    index.count_batch([None] if world.rank == 1 else ["a"])
with pytest.raises(ValueError, match="empty"):
    index.count_batch([""] if world.rank == 2 else ["a"])
with pytest.raises(ZeroDivisionError if world.rank == 0 else dptrie.Error):
    dptrie.build((str(1 // n) for n in [1, 0]), folder / "b.idx", comm=world)
with pytest.raises(FileNotFoundError):
    dptrie.open(folder / "b.idx", comm=world)

with dptrie.open(index, comm=world.Split(world.rank % 2), variant="collective") as part:
    assert part.count_batch(["ab"]).tolist() == [count("ab")]

# `index` is still open.
if ending == "finalize":
    MPI.Finalize()
    assert index.closed
