"""The types of arguments. Only type checkers import this."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

Path: TypeAlias = str | os.PathLike[str]
Tokens: TypeAlias = Sequence[int] | NDArray[np.integer[Any]]
Pattern: TypeAlias = str | bytes | bytearray | memoryview | Tokens
Patterns: TypeAlias = Iterable[Pattern]
Source: TypeAlias = Path | Iterable[os.PathLike[str]] | Iterable[Pattern | Mapping[str, Any]]
Name: TypeAlias = str | bytes | os.PathLike[str]
Names: TypeAlias = Name | Iterable[Name]
Value: TypeAlias = str | int | float | bool | None
Where: TypeAlias = Mapping[str, Value | list[Value] | tuple[Value, ...] | set[Value]]
TestSets: TypeAlias = Path | Iterable[Path] | Mapping[Any, str | Iterable[str]]
Numbers: TypeAlias = NDArray[np.int64]
Storage: TypeAlias = Literal["auto", "memory", "disk"]
Variant: TypeAlias = Literal["auto", "one-sided", "collective"]
#: An intracommunicator of mpi4py, which need not be installed.
Comm: TypeAlias = Any


class Parsing(TypedDict, total=False):
    format: str
    text_field: str
    id_field: str
    encoding: str
    quotes: Literal["auto", "doubled", "backslash", "none"]
    include: str | Sequence[str]
    exclude: str | Sequence[str]
    gitignore: bool
    all_files: bool
    skip_broken: bool
    no_decompress: bool
    token_type: Literal["u16", "u32"]
    eos: int


class Means(TypedDict, total=False):
    sorter: Literal["auto", "local", "distributed"]
    memory: int | str
    scratch: Path
    threads: int
    variant: Variant
    progress: bool
    quiet: bool


class Making(Means, total=False):
    layout: Literal["pointer", "louds", "dfuds", "bp"]
    max_depth: int
    doc_counts: bool


class Reading(Parsing, total=False):
    keep_field: str | Sequence[str]
    ignore_case: bool
    loose: bool
    fold_case: bool
    normalize: Literal["nfc"]
    starts: Literal["all", "words"]
    tokenizer: Path


class Building(Reading, Making, total=False):
    sa: Path
    lcp: Path


class Adding(Building, total=False):
    skip_existing: bool
    replace: bool
    no_merge: bool


class Changing(Means, total=False):
    dry_run: bool


class Updating(Reading, Changing, total=False):
    no_merge: bool


class Cleaning(Parsing, total=False):
    against_format: str
    against_encoding: str
    against_quotes: str
    words: int
    min_words: int
    max_docs: int
    cut: bool
    write: Path
    log: Path
    html: Path
    threads: int
    progress: bool
    quiet: bool


#: How the patterns of a call are meant, as the native module takes it.
Way: TypeAlias = tuple[bool, bool, bool, list[tuple[str, str]] | None, bool, bool, int | None]
