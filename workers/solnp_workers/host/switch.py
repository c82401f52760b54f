"""Killing a run from outside its thread."""

import contextlib
import threading
from collections.abc import Iterator

from solnp_workers.host.process import Child


class KillSwitch:
    """Lets another thread kill whichever child process a run is using."""

    def __init__(self) -> None:
        self.pulled = threading.Event()
        self._child: Child | None = None
        self._lock = threading.Lock()

    def pull(self) -> None:
        with self._lock:
            self.pulled.set()
            if self._child is not None:
                self._child.kill()

    @contextlib.contextmanager
    def guarding(self, child: Child) -> Iterator[None]:
        with self._lock:
            self._child = child
            if self.pulled.is_set():
                child.kill()
        try:
            yield
        except BaseException:
            child.close()
            raise
        finally:
            with self._lock:
                self._child = None
        if self.pulled.is_set():
            child.close()
            raise RunInterruptedError


class RunInterruptedError(Exception):
    """The run was killed on request, so it says nothing about its point."""
