"""Shows how a build gets on."""

from __future__ import annotations

import logging
import sys
import warnings
from typing import Any


def _is_watched() -> bool:
    is_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return is_terminal or "ipykernel" in sys.modules


class Progress:
    """Takes the events of a build. Notes go to the logger `dptrie`, and above the bar."""

    def __init__(self, shown: bool | None) -> None:
        self.warnings: list[str] = []
        self._bar: Any = None
        self._phase = ""
        if _is_watched() if shown is None else shown:
            # Without ipywidgets, tqdm warns and draws its bar as text.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm

            shape = "{desc:>6} {percentage:3.0f}%|{bar}| {elapsed}"
            self._bar = tqdm(total=1.0, desc="read", bar_format=shape, leave=False, miniters=0)

    def __call__(self, kind: str, done: float, message: str) -> None:
        if kind == "warning":
            self.warnings.append(message)
        elif kind == "note":
            logging.getLogger("dptrie").info("%s", message)
            if self._bar is not None:
                self._bar.write(message, file=sys.stderr)
        elif self._bar is not None:
            self._bar.n = done
            if kind != self._phase:
                self._phase = kind
                self._bar.set_description_str(kind)
            self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
