"""Fields that were read from a file, so that the server's complaints can name their lines."""

from collections.abc import Callable, Mapping
from typing import Any

from solnp.errors import InvalidInput

Location = tuple[str | int, ...]


class Placed(dict[str, Any]):
    """`place` gives the file and line of a field. `prefix` leads to these fields in the file."""

    def __init__(
        self, fields: Mapping[str, Any], place: Callable[[Location], str], prefix: tuple[str, ...]
    ) -> None:
        super().__init__(fields)
        self._place, self._prefix = place, prefix

    def explain(self, refusal: InvalidInput) -> InvalidInput:
        """The same refusal, with each fault after its place."""
        lines = []
        for fault in refusal.problem.get("errors") or ():
            place = self._place(self._prefix + _location(self, fault["field"]))
            field = ".".join(filter(None, (*self._prefix, fault["field"])))
            lines.append(": ".join(filter(None, (place, field, fault["message"]))))
        return InvalidInput("\n".join(lines), refusal.problem) if lines else refusal


def _location(fields: object, path: str) -> Location:
    """A key may hold dots, as `deck.cir` does, so only the fields can tell where a path splits."""
    if not isinstance(fields, Mapping):
        return ()
    keys = [key for key in fields if f"{path}.".startswith((f"{key}.", f"{key}["))]
    if not keys:
        return ()
    key = max(keys, key=len)
    return (key, *_location(fields[key], path[len(key) + 1 :]))
