"""Whether the modules that a warm child has loaded are still what is on disk."""

import sys
from pathlib import Path


class Freshness:
    """Without this, a job could get old code from warm children and edited code from new ones."""

    def __init__(self) -> None:
        self._seen = set(sys.modules)
        self._modified: dict[Path, int | None] = {}
        self._jobs: set[str] = set()

    def note_new_modules(self) -> None:
        if len(sys.modules) == len(self._seen):
            return
        modules = sys.modules.copy()
        for name in modules.keys() - self._seen:
            file = getattr(modules[name], "__dict__", {}).get("__file__")
            if isinstance(file, str) and name.partition(".")[0] not in sys.stdlib_module_names:
                self._modified[Path(file)] = _modified(Path(file))
        self._seen = set(modules)

    def is_stale_for(self, job: str) -> bool:
        """Only a job that is new to this child looks: one under way keeps the code that it has."""
        if job in self._jobs:
            return False
        self._jobs.add(job)
        return any(_modified(file) != then for file, then in self._modified.items())


def _modified(file: Path) -> int | None:
    try:
        return file.stat().st_mtime_ns
    except OSError:
        return None
