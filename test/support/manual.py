"""The commands and scripts that the manual shows."""

import re
import shlex
import textwrap
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]


def blocks(page, language):
    text = (CHECKOUT / page).read_text(encoding="utf-8")
    return list(map(textwrap.dedent, re.findall(rf"```{language}\n(.*?) *```", text, re.DOTALL)))


def commands(page):
    """Return the words of each line of the shell."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True) for line in lines]


def command(page, *start):
    [words] = [words for words in commands(page) if words[: len(start)] == list(start)]
    return words[len(start) :]
