"""Bytes to text, for files as editors, shells and spreadsheets save them."""

import codecs
import re
from typing import NamedTuple

from solnp_core.definition.documents.errors import DocumentError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class Decoded(NamedTuple):
    """`code_page` is set where the bytes did not tell their encoding and one was assumed."""

    text: str
    code_page: str | None = None


def decode(content: bytes | str, encoding: str | None = None) -> Decoded:
    """Text with plain line ends. A byte-order mark overrules `encoding`."""
    if isinstance(content, str):
        return Decoded(_tidy(content))
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if known := marked or encoding or _unmarked_utf16(content):
        try:
            return Decoded(_tidy(content.decode(known)))
        except LookupError:
            raise DocumentError(f"There is no text encoding {known!r}; try 'cp1252'.") from None
        except UnicodeError:
            raise DocumentError(f"This is not valid {known} text. Save it as UTF-8.") from None
    for guess in ("utf-8", "cp1252"):
        try:
            return Decoded(_tidy(content.decode(guess)), None if guess == "utf-8" else guess)
        except UnicodeDecodeError:
            continue
    return Decoded(_tidy(content.decode("latin-1")), "latin-1")


def unfenced(text: str) -> str:
    """Without the Markdown fence that comes along from a web page; line numbers stay true."""
    opening, body = re.match(r"\s*```\w*(?=\n)", text), text.rstrip()
    if opening and body.endswith("\n```"):
        return "\n" * opening[0].count("\n") + body[opening.end() : -3]
    return text


def _unmarked_utf16(content: bytes) -> str | None:
    """In UTF-16, every other byte of mostly ASCII text is zero."""
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > max(len(content) / 4, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _tidy(text: str) -> str:
    # Some Windows tools end a file with Ctrl-Z, and some double the carriage return.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
