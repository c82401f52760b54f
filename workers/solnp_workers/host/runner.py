"""One evaluation, from finding a child process to keeping the evidence."""

import contextlib
import dataclasses
import re
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from solnp_workers.child.protocol import STDERR_FILE, STDOUT_FILE, Answer, Request, Setup
from solnp_workers.decoding import storable
from solnp_workers.environment import simulator_environment
from solnp_workers.host import folders
from solnp_workers.host.limits import Ending, Limits
from solnp_workers.host.pool import Pool
from solnp_workers.host.process import Child, Launcher, LauncherLostError
from solnp_workers.messages import HostOptions, Result
from solnp_workers.outcome import Inputs, Outcome
from solnp_workers.registration import CommandSimulator, Registration

_LONGEST_ERROR = 8000
_SHUTDOWN_LAG = 1.0
_NOT_INSTALLED = re.compile(r"ModuleNotFoundError|error while loading shared libraries")


class Simulator:
    """A registration, with what every run needs worked out once."""

    def __init__(self, registration: Registration) -> None:
        self.registration = registration
        self.digest = registration.digest()
        self.limits = Limits(
            registration.timeout, registration.memory_limit, registration.output_limit
        )
        self.load_limits = dataclasses.replace(
            self.limits, seconds=registration.load_timeout, seconds_setting="load_timeout"
        )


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
            raise _InterruptedError


class _InterruptedError(Exception):
    pass


class _UnloadableError(Exception):
    pass


class Runner:
    """Runs simulators for all the threads of one worker."""

    def __init__(self, options: HostOptions, slots: int) -> None:
        self._working_folder = options.working_folder
        self._environment = simulator_environment(options.secrets)
        self._folders = folders.RunFolders(options.runs_folder)
        self._launcher = Launcher(self._environment, self._folders.scratch)
        self.pool = Pool(size=2 * slots + 2)

    def close(self) -> None:
        self._launcher.close()
        self.pool.retire(idle_for=0)

    def check(self, simulator: Simulator, switch: KillSwitch) -> str | None:
        """Load the simulator afresh, and say what went wrong."""
        try:
            self.pool.put(simulator.digest, self._load(simulator, switch))
        except (_UnloadableError, OSError) as error:
            return str(error)
        except _InterruptedError:
            return "The worker is shutting down."
        return None

    def evaluate(
        self,
        simulator: Simulator,
        inputs: Inputs,
        needed: frozenset[str] | None,
        switch: KillSwitch,
    ) -> Result:
        try:
            for attempt in range(1, simulator.registration.retries + 2):
                result = self._attempt(simulator, Request(inputs, needed, None), attempt, switch)
                if result.outcome and result.outcome.status == "ok":
                    break
        except (_InterruptedError, LauncherLostError):
            return Result()
        except _UnloadableError as error:
            return Result(load_error=str(error))
        except OSError as error:  # a full disk, or too many open files
            return Result(load_error=f"The worker cannot prepare a run: {error}")
        return result

    def _load(self, simulator: Simulator, switch: KillSwitch) -> Child:
        registration = simulator.registration
        # Forking a process that has loaded numpy is safe only on Linux.
        forkable = sys.platform == "linux" and not registration.env
        setup = Setup(
            self._environment | registration.env,
            self._working_folder,
            [*filter(None, sys.path), self._working_folder or "."],
            new_interpreter=registration.kind == "python" and not forkable,
        )
        child = Child(self._launcher)
        with switch.guarding(child):
            answer = child.call(simulator.load_limits, setup, registration.model_dump(mode="json"))
            _wait_for_shutdown(answer, switch)
        if answer.error is not None:
            child.close()
            report = f"{child.stderr.text()}\n{answer.error}".strip()
            raise _UnloadableError(storable(report, _LONGEST_ERROR))
        return child

    def _attempt(
        self, simulator: Simulator, request: Request, attempt: int, switch: KillSwitch
    ) -> Result:
        with self._new_folder(simulator) as folder:
            child = self.pool.take(simulator.digest) or self._load(simulator, switch)
            started, clock = time.time(), time.monotonic()
            with switch.guarding(child):
                request = request._replace(folder=str(folder) if folder else None)
                answer = child.call(simulator.limits, request)
                seconds = time.monotonic() - clock
                _wait_for_shutdown(answer, switch)
            outcome = _outcome(answer, child, started, seconds, attempt)
            if isinstance(answer, Answer):
                self.pool.put(simulator.digest, child)
            if outcome.status == "ok":
                return Result(outcome)
            if folder is not None:
                outcome = self._keep(simulator, folder, outcome, answer)
            suspect = isinstance(answer, Answer) and answer.suspect
            return Result(outcome, suspect=suspect or bool(_NOT_INSTALLED.search(outcome.stderr)))

    @contextlib.contextmanager
    def _new_folder(self, simulator: Simulator) -> Iterator[Path | None]:
        folder = self._folders.create() if simulator.registration.kind == "command" else None
        try:
            yield folder
        finally:
            if folder is not None:
                folders.remove(folder)

    def _keep(
        self, simulator: Simulator, folder: Path, outcome: Outcome, answer: Answer | Ending
    ) -> Outcome:
        assert isinstance(simulator.registration, CommandSimulator)
        with contextlib.suppress(OSError):
            if isinstance(answer, Ending) and answer.flooded:
                (folder / STDOUT_FILE).write_text(outcome.stdout, encoding="utf-8")
            (folder / STDERR_FILE).write_text(outcome.stderr, encoding="utf-8")
        kept = self._folders.keep(folder, simulator.digest, simulator.registration.keep_failed)
        return dataclasses.replace(outcome, folder=str(kept) if kept else None)


def _wait_for_shutdown(answer: Answer | Ending, switch: KillSwitch) -> None:
    """A batch system signals a worker and its children together, and that blames no point."""
    if isinstance(answer, Ending) and answer.from_outside:
        switch.pulled.wait(_SHUTDOWN_LAG)


def _outcome(
    answer: Answer | Ending, child: Child, started: float, seconds: float, attempts: int
) -> Outcome:
    if isinstance(answer, Ending):
        status, outputs = answer.status, {}
    else:
        status = "ok" if answer.error is None else "failed"
        outputs, seconds = answer.outputs, answer.seconds
    return Outcome(
        status,
        outputs,
        error=answer.error and storable(answer.error, _LONGEST_ERROR),
        stdout=child.stdout.text(),
        stderr=child.stderr.text(),
        started=started,
        seconds=seconds,
        attempts=attempts,
    )
