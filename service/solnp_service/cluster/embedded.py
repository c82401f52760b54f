"""A Dask cluster inside the server's own process, with no socket open to anyone.

Simulators run in child processes, so one worker with a thread for each slot is enough.
"""

import logging
from typing import Any

import dask.config
from distributed import Scheduler, Worker
from distributed.comm import inproc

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


class EmbeddedCluster:
    def __init__(self, settings: ClusterSettings) -> None:
        self._settings = settings
        self._nodes: list[Scheduler | Worker] = []

    async def start(self) -> str:
        """Returns the scheduler's address."""
        logging.getLogger("distributed").setLevel(logging.ERROR)
        # Left alone, Dask looks for the route to the internet just to name its queues.
        manager: Any = inproc.global_manager
        manager._ip = manager._ip or "127.0.0.1"
        with dask.config.set(_CONFIG):
            scheduler = await _Scheduler(protocol="inproc://", dashboard=False)
            self._nodes.append(scheduler)
            worker = await _Worker(
                scheduler.address,
                name="local",
                nthreads=self._settings.workers,
                resources=self._settings.resources,
                memory_limit=0,
                heartbeat_interval="10s",
            )
            self._nodes.append(worker)
        # Dask gathers messages for some milliseconds, which saves nothing without a network.
        worker.batched_stream.interval = 0
        scheduler.stream_comms[worker.address].interval = 0
        address: str = scheduler.address
        return address

    async def close(self) -> None:
        while self._nodes:
            await self._nodes.pop().close()
