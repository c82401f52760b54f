"""The HTTP API. Routes only translate; the work is done in the packages beside this one."""

from solnp_service.api.app import create_app

__all__ = ["create_app"]
