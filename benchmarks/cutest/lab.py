"""Run measurements on every core, never twice, and keep each part's for the next time."""

import pickle
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.cutest.problems import Name
from benchmarks.cutest.trial import Task, Trial, run_trial
from benchmarks.plots import IMAGES
from solnp_core.catalogue import METHOD_NAMES

CACHE = Path(__file__).with_name(".cache")
T = TypeVar("T")
Argument = TypeVar("Argument", bound=Hashable)


class Lab:
    def __init__(self, pool: Executor, every: int) -> None:
        self._pool, self._every = pool, every
        self._results: dict[Hashable, Any] = {}
        self._used: dict[Hashable, Any] = {}
        self._folder = CACHE if every == 1 else CACHE / f"every-{every}"
        self.images = IMAGES if every == 1 else self._folder
        """A subset's plots do not replace those of the docs."""

    @contextmanager
    def part(self, name: str, *, reuse: bool) -> Iterator[None]:
        self._folder.mkdir(parents=True, exist_ok=True)
        (CACHE / ".gitignore").write_text("*\n")
        path = self._folder / f"{name}.pickle"
        if reuse and path.exists():
            self._results |= pickle.loads(path.read_bytes())
        self._used = {}
        yield
        path.write_bytes(pickle.dumps(self._used))

    def subset(self, items: Sequence[T]) -> Sequence[T]:
        return items[:: self._every]

    def measure(self, function: Callable[[Argument], T], arguments: Iterable[Argument]) -> list[T]:
        keys = [(function.__name__, argument) for argument in arguments]
        new = [key for key in dict.fromkeys(keys) if key not in self._results]
        results = self._pool.map(function, [argument for _, argument in new])
        self._results.update(zip(new, results, strict=True))
        self._used.update((key, self._results[key]) for key in keys)
        return [self._results[key] for key in keys]

    def trials(
        self,
        names: Sequence[Name],
        solvers: Sequence[str],
        conditions: str = "exact",
        workers: str = "n + 1",
        budget: int | None = None,
    ) -> dict[str, list[Trial]]:
        """Each solver on each problem. A peer runs once for all numbers of workers."""
        tasks = [
            Task(name, solver, conditions, workers if solver in METHOD_NAMES else "1", 0, budget)
            for name in names
            for solver in solvers
        ]
        trials = self.measure(run_trial, tasks)
        return {solver: trials[k :: len(solvers)] for k, solver in enumerate(solvers)}
