"""A store that the first release wrote still opens, and its job goes on."""

import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest


def test_its_jobs_are_read_and_resumed(start_server, tmp_path):
    data = tmp_path / "server" / "data"
    data.mkdir(parents=True)
    with closing(sqlite3.connect(data / "store.sqlite")) as database:
        database.executescript(Path(__file__).with_name("first_schema.sql").read_text())
        query = 'SELECT started FROM evaluations WHERE job = 2 ORDER BY "index"'
        stored = [started for (started,) in database.execute(query)]

    server = start_server("--workers", 2)
    interrupted, finished = server.get("/v1/jobs")["items"]
    assert finished["result"]["variables"]["x"] == pytest.approx(1)
    assert finished["result"]["constraints"][0]["active"]
    assert [token["name"] for token in server.get("/v1/tokens")["items"]] == ["nightly"]

    # A later solver may ask for other points. The job then goes on from its best one.
    job = server.wait(interrupted["id"])
    assert job["result"]["success"]
    assert job["result"]["objective"] == pytest.approx(6, rel=1e-4)
    evaluations = server.pages(job["id"])
    kept = [datetime.fromisoformat(each["started"]).timestamp() for each in evaluations]
    assert kept[: len(stored)] == pytest.approx(stored, abs=1e-5, rel=0)
    points = np.array([each["variables"]["x"] for each in evaluations])
    totals = [each["outputs"]["total"] for each in evaluations]
    assert points.sum(axis=1) == pytest.approx(totals, abs=1e-12)
    assert len(np.unique(points, axis=0)) == len(points)
