"""One point's objective and constraints, as a single task that can run in any process."""

import os
import pickle
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import psutil

from solnp_core.arrays import Floats


class Call(NamedTuple):
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Failure:
    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        """Some exceptions cannot be unpickled, and would hang or break a pool on their way back."""
        try:
            pickled = cloudpickle.dumps(self.error)
            pickle.loads(pickled)
        except Exception:
            pickled = pickle.dumps(RuntimeError(f"{type(self.error).__name__}: {self.error}"))
        return _received_failure, (pickled, "".join(traceback.format_exception(self.error)))


def _received_failure(pickled: bytes, remote_traceback: str) -> Failure:
    error = pickle.loads(pickled)
    error.add_note(f"In the worker:\n{remote_traceback}")
    return Failure(error)


Outcome = list[Floats] | Failure
"""The objective's value and each constraint's values, or why there are none."""


class Task:
    """It travels by cloudpickle, so lambdas also pass through pools that use plain pickle."""

    def __init__(self, objective: Call, constraints: Sequence[Call], with_gradient: bool) -> None:
        self._objective = objective
        self._constraints = constraints
        self._with_gradient = with_gradient

    def __call__(self, x: Floats) -> Outcome:
        try:
            value = _call(self._objective, x)
            objective = _numbers(value[0] if self._with_gradient else value, "fun")
            if objective.size != 1:
                raise ValueError(f"fun must return one number, not {objective.size}")
            constraints = enumerate(self._constraints)
            return [objective, *(_numbers(_call(c, x), f"constraint {i}") for i, c in constraints)]
        except Exception as error:
            return Failure(error)

    @cached_property
    def pickled(self) -> bytes:
        try:
            parts = (self._objective, self._constraints, self._with_gradient)
            return bytes(cloudpickle.dumps(parts))
        except Exception as error:
            raise TypeError(
                f"fun, args or a constraint cannot be sent to another process ({error}): open "
                "files, locks and connections inside the function, or give a ThreadPoolExecutor "
                "as workers"
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _received_task, (self.pickled,)


def _received_task(pickled: bytes) -> Task:
    return Task(*pickle.loads(pickled))


def _call(call: Call, x: Floats) -> Any:
    # A copy, since the function may change its argument or keep it.
    return call.function(np.array(x), *call.args)


def _numbers(value: object, source: str) -> Floats:
    if value is None:
        raise TypeError(f"{source} returned None: is a return statement missing?")
    if np.iscomplexobj(value):  # type: ignore[arg-type]
        raise ValueError(f"{source} returned a complex number, as a root of a negative one does")
    return np.array(value, dtype=float).ravel()


_installed: list[Task] = []


def install(pickled: bytes, parent: int) -> None:
    """Keeps the task in this worker process, so that its data travel once and stay warm."""
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    _installed[:] = [_received_task(pickled)]


def _exit_with(parent: int) -> None:
    """A script that is killed cannot end its workers, so they watch for it."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def run_installed(x: Floats) -> Outcome:
    return _installed[0](x)
