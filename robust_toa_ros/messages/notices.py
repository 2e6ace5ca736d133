"""Warnings that are given once, however often their cause comes back."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable

MAX_KINDS = 1000
MAX_OF_A_KIND = 50
_PARTICULARS = re.compile(r"""\B'.*?'\B|".*?"|-?\d[\d.,e+-]*""")


class Notices:
    """Passes each distinct warning on once. Memory and output are bounded.

    Warnings are of one kind if they differ only in figures and quoted names.
    """

    def __init__(self, warn: Callable[[str], object]) -> None:
        self._warn = warn
        self._given: dict[str, set[Hashable]] = {}

    def once(self, text: str, about: Hashable = None) -> None:
        """Warn, unless a warning of this kind was already given `about` the same thing."""
        kind = _PARTICULARS.sub("", text)
        if kind not in self._given and len(self._given) == MAX_KINDS:
            return
        subjects = self._given.setdefault(kind, set())
        if about not in subjects and len(subjects) < MAX_OF_A_KIND:
            subjects.add(about)
            is_last = len(subjects) == MAX_OF_A_KIND
            self._warn(f"{text} (no more like this are shown)" if is_last else text)
