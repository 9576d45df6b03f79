"""Turns the keywords of `build` and its like into the command line's flags, and runs them."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    from ._types import Comm, Path, Where


class InputWarning(UserWarning):
    """Something in the input, or a pattern, that may not be taken as it was meant."""

    __module__ = "dptrie"


def warn(messages: Iterable[str], stacklevel: int) -> None:
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel + 1)


def flags_of(command: str, options: Mapping[str, Any]) -> list[str]:
    known, flags = _native.option_names(command), []
    for name, given in options.items():
        if name not in known:
            raise TypeError(f"unexpected keyword argument {name!r}; there are {', '.join(known)}")
        flag = "--" + name.replace("_", "-")
        for value in given if isinstance(given, (list, tuple)) else [given]:
            if value is True:
                flags.append(flag)
            elif isinstance(value, (str, os.PathLike)):
                flags.append(f"{flag}={os.fsdecode(value)}")
            elif value is not None and value is not False:
                if not hasattr(value, "__index__"):
                    raise TypeError(f"{name}= does not take {type(value).__name__}")
                flags.append(f"{flag}={int(value)}")
    return flags


def fields_of(where: Where) -> list[tuple[str, str]]:
    """Each field with each of its values, as the command line writes those."""
    fields = []
    for field, given in where.items():
        values = given if isinstance(given, (list, tuple, set)) else [given]
        if not values:
            raise ValueError(f"where= has no value for {field!r}")
        for value in values:
            fields.append((field, value if isinstance(value, str) else json.dumps(value)))
    return fields


class Job:
    """Takes the keywords that say who works and what is shown. The others are left in `options`."""

    def __init__(self, comm: Comm | None, given: Mapping[str, Any]) -> None:
        from ._ranks import ranks_of

        self.options = dict(given)
        self.variant: str = self.options.pop("variant", "auto")
        self._ranks = ranks_of(comm, self.options.pop("threads", None))
        self.is_root: bool = comm is None or comm.rank == 0
        self.warnings: list[str] = []
        shown = self.options.pop("progress", None)
        is_quiet = self.options.pop("quiet", False)
        self._shown: bool | None = shown if self.is_root and not is_quiet else False

    def run(self, native: Callable[..., Any], order: SimpleNamespace) -> Any:
        from ._progress import Progress

        progress = Progress(self._shown)
        self.warnings = progress.warnings
        try:
            return native(order, self._ranks, progress)
        finally:
            progress.close()


def run(
    command: str,
    source: Any,
    output: Path,
    force: bool,
    comm: Comm | None,
    given: Mapping[str, Any],
) -> None:
    """Collective. Of an iterable of documents, that of rank 0 is read."""
    from ._ranks import agreed
    from ._sources import Opened, open_source

    job = Job(comm, given)
    options = job.options

    def prepare() -> tuple[Opened, list[str], str]:
        flags, path = flags_of(command, options), os.fsdecode(output)
        if not job.is_root:
            return Opened([], None), flags, path
        reading = _with_fields_of(path, options) if command == "add" else options
        return open_source(source, reading), flags, path

    opened, flags, path = agreed(comm, prepare)
    paths, is_drawn, token_type = opened.paths, opened.documents is not None, opened.token_type
    if comm is not None:
        paths, is_drawn, token_type = comm.bcast((paths, is_drawn, token_type))
    if token_type and command == "build" and not {"token_type", "tokenizer"} & _set(options):
        flags.append(f"--token-type={token_type}")
    order = SimpleNamespace(
        command=command,
        paths=paths,
        documents=(opened.documents or iter(())) if is_drawn else None,
        output=path,
        force=bool(force),
        variant=job.variant,
        flags=flags,
    )
    job.run(_native.build, order)
    warn(filter(None, [opened.warning, *job.warnings]), stacklevel=3)


def _with_fields_of(index: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """An index reads the records that are added to it as it read its first."""
    stored, kept = json.loads(_native.fields_of(index)), options.get("keep_field") or []
    return {
        **options,
        "text_field": options.get("text_field") or stored["text"],
        "id_field": options.get("id_field") or stored["id"],
        "keep_field": [*stored["kept"], *([kept] if isinstance(kept, str) else kept)],
    }


def _set(options: Mapping[str, Any]) -> set[str]:
    return {name for name, value in options.items() if value is not None}
