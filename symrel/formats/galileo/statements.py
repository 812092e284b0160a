"""Cuts a Galileo file into statements, and those into words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from symrel.errors import InputError, shorten
from symrel.model.parts import INVISIBLE

_PIECE = re.compile(
    r"""(?P<skipped>//[^\n]*|\#[^\n]*|/\*.*?\*/|\s+)|"(?P<quoted>[^"\n]*)"|(?P<end>;)"""
    r"""|(?P<bare>(?:[^\s";/\#]|/(?![/*]))+)|(?P<stray>.)""",
    re.DOTALL,
)


class Word(NamedTuple):
    text: str
    is_quoted: bool


class Statement(NamedTuple):
    line: int
    words: list[Word]

    def fault(self, message: str) -> InputError:
        return InputError(f"line {self.line}: {message}")

    def attributes(self) -> Iterator[tuple[str, str]]:
        """Each ``key=value`` after the name. A value runs to the next key, so it may have spaces."""
        text = " ".join(word.text for word in self.words[1:])
        before, *pieces = re.split(r"(?<![\w.])([^\W\d]\w*)\s*=", text)
        if before.strip():
            raise self.fault(f'expected key=value, not "{shorten(before.strip())}"')
        return zip(map(str.lower, pieces[::2]), map(str.strip, pieces[1::2]), strict=True)


def statements(text: str) -> Iterator[Statement]:
    line, current = 1, None
    for piece in _PIECE.finditer(re.sub("[“”„«»]", '"', text).translate(INVISIBLE)):
        if piece["stray"]:
            what = "this quote is not closed" if piece[0] == '"' else "this comment is not closed"
            raise InputError(f"line {line}: {what}")
        if piece["end"] and current:
            yield current
            current = None
        elif not (piece["skipped"] or piece["end"]):
            current = current or Statement(line, [])
            is_quoted = piece["quoted"] is not None
            word = " ".join(piece["quoted"].split()) if is_quoted else piece[0]
            if not word:
                raise InputError(f"line {line}: a name is empty")
            current.words.append(Word(word, is_quoted))
        line += piece[0].count("\n")
    if current:
        # The last ; is often left out.
        yield current
