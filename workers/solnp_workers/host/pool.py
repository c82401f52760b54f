"""Warm child processes that wait for their simulator's next run."""

import threading
import time
from typing import NamedTuple

from solnp_workers.host.process import Child


class _Idle(NamedTuple):
    simulator: str
    child: Child
    since: float


class Pool:
    def __init__(self, size: int) -> None:
        self._size = size
        self._idle: list[_Idle] = []
        self._lock = threading.Lock()

    def take(self, simulator: str) -> Child | None:
        with self._lock:
            for position in reversed(range(len(self._idle))):
                if self._idle[position].simulator == simulator:
                    child = self._idle.pop(position).child
                    if child.alive:
                        return child
                    child.close()
        return None

    def put(self, simulator: str, child: Child) -> None:
        with self._lock:
            self._idle.append(_Idle(simulator, child, time.monotonic()))
            if len(self._idle) > self._size:
                self._idle.pop(0).child.close()

    def retire(self, idle_for: float) -> None:
        """End the children that have waited this many seconds."""
        with self._lock:
            while self._idle and time.monotonic() - self._idle[0].since >= idle_for:
                self._idle.pop(0).child.close()
