"""Who does the work: the threads of this process, or the ranks of an mpi4py communicator."""

from __future__ import annotations

import atexit
import functools
import operator
import os
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from . import _native

if TYPE_CHECKING:
    from ._types import Comm

T = TypeVar("T")


def world_of(comm: Comm) -> _native.World:
    """Collective."""
    if not _native.HAS_MPI:
        raise _native.Error(
            "this dptrie was built without MPI, so it cannot take comm=; install it from source "
            'with MATURIN_PEP517_ARGS="--features mpi" pip install ./python'
        )
    if type(comm).__module__ != "mpi4py.MPI" and not hasattr(comm, "py2f"):
        raise TypeError(f"comm= takes a communicator of mpi4py, and not {type(comm).__name__}")
    from mpi4py import MPI

    if MPI.Is_finalized() or not MPI.Is_initialized() or not MPI.Is_thread_main():
        raise _native.Error("comm= needs MPI to be running, and the thread that started it")
    if not isinstance(comm, MPI.Intracomm) or not comm:
        raise ValueError("comm= takes an intracommunicator that this rank belongs to")
    duplicate = comm.Dup()
    try:
        return _native.World(duplicate.py2f(), MPI.Get_library_version())
    finally:
        duplicate.Free()


def ranks_of(comm: Comm | None, threads: int | None) -> _native.World | int:
    """Collective."""
    if comm is not None:
        if threads is not None:
            raise ValueError("with comm=, the ranks do the work; leave out threads=")
        return world_of(comm)
    if threads is None:
        return len(os.sched_getaffinity(0))
    if not 1 <= operator.index(threads) < 1 << 16:
        raise ValueError("threads must be from 1 to 65535")
    return threads


def agreed(comm: Comm | None, work: Callable[[], T]) -> T:
    """Runs `work`, and raises on all ranks if it does on any. Collective."""
    if comm is None:
        return work()
    try:
        result = work()
    except Exception as error:
        comm.allgather(f"rank {comm.rank}: {error}")
        raise
    for failure in filter(None, comm.allgather(None)):
        raise ValueError(failure)
    return result


@functools.cache
def release_before_finalize() -> weakref.WeakSet[Any]:
    """A set of indexes that let go of their windows before MPI ends, as it demands."""
    from mpi4py import MPI

    indexes: weakref.WeakSet[Any] = weakref.WeakSet()

    def release(*_: object) -> None:
        for index in list(indexes):
            index._native.close(False)

    # The attribute goes when the program calls Finalize, and mpi4py's own call follows atexit.
    MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=release), None)
    atexit.register(release)
    return indexes
