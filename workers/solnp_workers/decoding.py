"""Text from the bytes that a program wrote, in whatever encoding it chose."""

import codecs
import re

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Which bytes of every four are zero in mostly Latin text.
_WIDE_ENCODINGS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_INVISIBLE = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|[\0\x1a\ufeff\u200b]")
_LEGACY = "solnp-cp1252"


def _read_as_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _read_as_code_page)


def decode(data: bytes, encoding: str | None = None) -> str:
    """Plain text with Unix line ends, and without colour codes or NULs.

    Bytes that are not UTF-8 are read one by one as Windows-1252, so a log that mixes the two
    reads well, and digits come through in any code page.
    """
    encoding = encoding or _wide_encoding(data)
    text = data.decode(encoding, "replace") if encoding else data.decode("utf-8", _LEGACY)
    return _INVISIBLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n")


def storable(text: str, limit: int) -> str:
    """The start and the end of a message, with nothing that a database would refuse."""
    if len(text) > limit:
        text = f"{text[: limit // 2]}\n[...]\n{text[-limit // 2 :]}"
    return text.replace("\0", "").encode(errors="replace").decode()


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:4096]
    if b"\0" not in sample:
        return None
    a, b, c, d = (3 * sample[i::4].count(0) > len(sample[i::4]) for i in range(4))
    return _WIDE_ENCODINGS.get((a, b, c, d))
