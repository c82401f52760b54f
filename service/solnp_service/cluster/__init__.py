"""Evaluations on a Dask cluster, shared fairly among jobs and shielded from its faults."""

from solnp_service.cluster.dispatcher import Dispatcher
from solnp_service.cluster.errors import LoadError, NoWorkersError
from solnp_service.cluster.lane import Lane
from solnp_service.cluster.settings import ClusterSettings
from solnp_service.cluster.status import ClusterStatus

__all__ = ["ClusterSettings", "ClusterStatus", "Dispatcher", "Lane", "LoadError", "NoWorkersError"]
