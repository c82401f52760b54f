"""The functions that the dispatcher calls on a worker.

`evaluate` and `finish` are Dask tasks, and take a slot. The others go through `Client.run`, so
they get through when every slot is busy.
"""

import asyncio
from importlib import metadata

from distributed import Worker, get_worker

from solnp_workers.host.plugins import Host, SimulatorPlugin, host_of, plugin_name
from solnp_workers.messages import Assignment, HostOptions, LeftRun, Reply, RunId


def versions() -> dict[str, str]:
    """Every release answers this in the same way, so that a mismatch can be told."""
    return {name: metadata.version(name) for name in ("solnp-service", "distributed", "numpy")}


async def greet(owner: str, options: HostOptions, dask_worker: Worker) -> list[LeftRun]:
    if Host.name not in dask_worker.plugins:
        try:
            await dask_worker.plugin_add(Host(options), Host.name, catch_errors=False)
        except Exception:
            del dask_worker.plugins[Host.name]  # Dask keeps a plugin whose set-up failed
            raise
    return host_of(dask_worker).ledger.left_by(owner)


async def install(plugin: SimulatorPlugin, dask_worker: Worker) -> None:
    if plugin.name not in dask_worker.plugins:
        await dask_worker.plugin_add(plugin, plugin.name, catch_errors=False)


async def check(digest: str, dask_worker: Worker) -> str | None:
    return await host_of(dask_worker).check(digest)


async def tidy(owner: str, runs: list[RunId], simulators: list[str], dask_worker: Worker) -> None:
    """Show that the server is alive, and drop the runs and simulators that it no longer wants."""
    host_of(dask_worker).ledger.hear(owner, runs)
    for digest in simulators:
        if plugin_name(owner, digest) in dask_worker.plugins:
            await dask_worker.plugin_remove(plugin_name(owner, digest))


async def collect(run: RunId, dask_worker: Worker) -> Reply:
    """Wait for a run from an earlier connection, whose task may still hold the slot."""
    ledger = host_of(dask_worker).ledger
    while ledger.is_running(run):
        await asyncio.sleep(0.05)
    return Reply([ledger.hand_over(run)])


def kill(tickets: list[str], dask_worker: Worker) -> None:
    host_of(dask_worker).ledger.kill(tickets)


def evaluate(assignment: Assignment, worker: Worker | None = None) -> Reply:
    return host_of(worker or get_worker()).evaluate(assignment)


def finish(run: RunId, worker: Worker | None = None) -> Reply:
    """Wait for the slow run that `evaluate` left going."""
    return Reply([host_of(worker or get_worker()).ledger.hand_over(run)])
