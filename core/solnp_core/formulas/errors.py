"""What goes wrong in a formula, and the wording that helps to fix it."""

import difflib
from collections.abc import Iterable
from itertools import islice

_LONGEST_QUOTE = 60
_MOST_NAMES_COMPARED = 2_000


class FormulaError(ValueError):
    """A formula that cannot be read or computed. `column` counts from 1."""

    def __init__(self, reason: str, text: str = "", column: int | None = None) -> None:
        super().__init__(reason, text, column)
        self.reason = reason
        self.text = text
        self.column = column

    def __str__(self) -> str:
        if self.column is None:
            return self.reason
        first = max(0, self.column - _LONGEST_QUOTE // 2)
        excerpt = ("…" if first else "") + self.text[first:]
        return f"column {self.column} of {quote(excerpt)}: {self.reason}"


def quote(text: str) -> str:
    """Users' text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def listing(names: Iterable[str], most: int = 20) -> str:
    """The first few names, quoted."""
    shown = [quote(name) for name in islice(names, most + 1)]
    return ", ".join(shown[:most]) + (", …" if len(shown) > most else "")


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest choice; or "" if none is near."""
    if len(word) > _LONGEST_QUOTE:
        return ""
    by_folded = {choice.casefold(): choice for choice in islice(choices, _MOST_NAMES_COMPARED)}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {quote(by_folded[nearest[0]])}?" if nearest else ""
