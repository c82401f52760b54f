"""A Dask cluster inside the server's own process, with no socket open to anyone.

Simulators run in child processes, so one worker with a thread for each slot is enough.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Mapping
from typing import Any

import dask.config
from distributed import Scheduler, Worker
from distributed.comm import inproc
from distributed.gc import disable_gc_diagnosis

from solnp_service.cluster.link import Link
from solnp_service.cluster.settings import ClusterSettings

_CONFIG = {
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.comm.require-encryption": False,
    "distributed.diagnostics.nvml": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.worker-ttl": None,  # a laptop may sleep for hours
    "distributed.worker.lifetime.duration": None,
    "distributed.worker.profile.enabled": False,
}


class _Scheduler(Scheduler):
    def start_http_server(self, *args: Any, **kwargs: Any) -> None:
        """Dask would serve its logs on a port even with the dashboard off."""


class _Worker(Worker):
    def start_http_server(self, *args: Any, **kwargs: Any) -> None:
        """As for the scheduler."""


class _DirectLink(Link):
    """Hands tasks straight to the worker's threads.

    The dispatcher has already chosen the slot. Dask's scheduling would only add 3 ms a task to the
    server's own event loop, which is a tenth of a half-second round on nine slots.
    """

    worker: Worker

    async def submit(
        self,
        worker: str,
        function: Callable[..., Any],
        argument: object,
        resources: Mapping[str, float],
    ) -> Any:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self.worker.executor, function, argument, self.worker)


class EmbeddedCluster:
    def __init__(self, settings: ClusterSettings) -> None:
        self._settings = settings
        self._worker: Worker | None = None
        self._nodes = contextlib.AsyncExitStack()

    async def start(self) -> None:
        logging.getLogger("distributed").setLevel(logging.ERROR)
        # Left alone, Dask looks for the route to the internet just to name its queues.
        manager: Any = inproc.global_manager
        manager._ip = manager._ip or "127.0.0.1"
        with dask.config.set(_CONFIG):
            scheduler = _Scheduler(protocol="inproc://", dashboard=False)
            self._scheduler = await self._nodes.enter_async_context(scheduler)
            if self._settings.workers == 0:  # which Dask would read as one for each core
                return
            worker = _Worker(
                scheduler.address,
                name="local",
                nthreads=self._settings.workers,
                resources=self._settings.resources,
                memory_limit=0,
                heartbeat_interval="10s",
            )
            self._worker = await self._nodes.enter_async_context(worker)
        # Dask's hook runs in every garbage collection of the server, only to log its duration.
        disable_gc_diagnosis(force=True)

    async def connect(self) -> Link:
        link = await _DirectLink.connect(self._scheduler.address, self._scheduler.security)
        if self._worker is not None:
            link.worker = self._worker
        return link

    async def close(self) -> None:
        await self._nodes.aclose()
