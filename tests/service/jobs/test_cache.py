"""`"cache": true`."""

import numpy as np

from solnp_service.jobs.cache import inputs_digest
from tests.service.valley import SOURCE, answer


def test_jobs_share_runs_even_while_they_are_in_flight(server, valley, undisturbed):
    server.register("cached", SOURCE, cache=True)
    definition = valley.definition("cached")
    first = valley.start(server, calls=2, simulator="cached")
    second = server.submit(definition)
    server.wait_for(second, lambda job: job["cached_evaluations"] == 2)
    valley.allow()
    jobs = [server.wait(first), server.wait(second)]
    assert answer(jobs[0]) == answer(jobs[1]) == answer(undisturbed)
    assert len(valley.calls) == undisturbed["evaluations"]

    for job in jobs:
        server.call("DELETE", f"/v1/jobs/{job['id']}")
    third = server.solve(definition)
    assert third["cached_evaluations"] == third["evaluations"] == len(valley.calls)
    assert all(each["cached"] for each in server.pages(third["id"]))


def test_a_job_takes_over_the_runs_of_a_cancelled_one(server, valley):
    server.register("cached", SOURCE, cache=True)
    first = valley.start(server, calls=2, simulator="cached")
    waiting, second = (server.submit(valley.definition("cached")) for _ in range(2))
    server.wait_for(waiting, lambda job: job["cached_evaluations"] == 2)
    assert server.steer(waiting, "cancel")["state"] == "cancelled"
    server.steer(first, "cancel")
    valley.allow()
    assert server.wait(second)["result"]["success"]


def test_failures_and_other_versions_are_not_reused(server, valley):
    definition = valley.definition("cached", max_evaluations=4)
    server.register("cached", SOURCE, cache=True)
    (valley.folder / "broken").touch()
    assert server.solve(definition)["state"] == "failed"
    (valley.folder / "broken").unlink()
    assert server.solve(definition)["cached_evaluations"] == 0
    server.register("cached", SOURCE, cache=True)
    assert server.solve(definition)["cached_evaluations"] == 0
    assert len(valley.calls) == 12


def test_it_is_off_by_default(server, valley):
    for _ in range(2):
        server.solve(valley.definition(max_evaluations=4))
    assert len(valley.calls) == 8


def test_only_equal_inputs_share_a_digest():
    values = [1.0, 1, True, "1.0", [1.0], np.nextafter(1.0, 2), 0.0, -0.0, [1.0, 1.0]]
    assert len({inputs_digest({"a": value}) for value in values}) == len(values)
    assert inputs_digest({"a": [1.0], "b": 2.0}) == inputs_digest({"b": 2.0, "a": np.ones(1)})
