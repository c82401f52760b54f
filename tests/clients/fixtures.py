"""Fixtures for the tests that act as a user of a server."""

import os

import pytest

import solnp


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch, tmp_path):
    """No test may find a server, or a token, of the person who runs it."""
    for name in [name for name in os.environ if name.startswith("SOLNP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SOLNP_DATA", str(tmp_path / "no-server"))


@pytest.fixture
def client(server):
    with solnp.Client(server.url, server.token) as client:
        yield client


@pytest.fixture
def gate(tmp_path):
    """The file for `held_bowl`. It is made at the end, so that no job holds a slot for good."""
    path = tmp_path / "gate"
    yield path
    path.touch()
