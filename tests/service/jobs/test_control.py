"""Pause, resume, cancel, delete and the limits on a job."""

import psutil
import pytest

from tests.service.valley import MOST_IN_FLIGHT, SOURCE, Valley, answer
from tests.support.waiting import wait_until


def assert_killed(processes):
    assert processes
    wait_until(lambda: not any(map(psutil.pid_exists, processes)), "the runs to be killed")


def test_a_pause_loses_nothing_and_changes_nothing(server, valley, undisturbed):
    job_id = valley.start(server, calls=22)
    assert server.steer(job_id, "pause")["state"] == "paused"
    valley.allow()
    server.wait_for(job_id, lambda job: job["evaluations"] == len(valley.calls))
    paused = server.steer(job_id, "pause")
    assert paused["state"] == "paused"
    assert 22 < paused["evaluations"] == len(valley.calls) <= 22 + MOST_IN_FLIGHT

    assert server.steer(job_id, "resume")["state"] in ("queued", "running")
    assert answer(server.wait(job_id)) == answer(undisturbed)
    assert len(valley.calls) == undisturbed["evaluations"]


def test_a_larger_budget_continues_a_job_that_ran_out(server, valley, undisturbed):
    job = server.solve(valley.definition(max_evaluations=10))
    assert (job["result"]["status"], job["evaluations"]) == ("budget_exhausted", 10)
    refusal = server.http.post(f"/v1/jobs/{job['id']}/resume")
    assert refusal.json()["errors"][0]["field"] == "options.max_evaluations"

    resumed = server.steer(job["id"], "resume", max_evaluations=25, parallelism=2)
    assert (resumed["result"], resumed["ended"]) == (None, None)
    assert server.wait(job["id"])["evaluations"] == 25
    server.steer(job["id"], "resume", max_evaluations=2000, parallelism=None)
    job = server.wait(job["id"])
    assert job["result"]["objective"] == pytest.approx(undisturbed["result"]["objective"], rel=1e-4)
    assert (job["warnings"], job["parallelism"]) == ([], 4), "each replay was exact"
    assert len(valley.calls) == len(set(valley.calls)) == job["evaluations"]


def test_a_running_job_takes_a_new_budget(server, valley):
    job_id = valley.start(server, calls=4, max_evaluations=12)
    assert server.steer(job_id, "resume", max_evaluations=30)["state"] == "running"
    valley.allow()
    assert server.wait(job_id)["evaluations"] == 30


def test_cancel_kills_the_runs_and_keeps_the_best_point(server, valley):
    job_id = valley.start(server, calls=3)  # not even one whole batch
    job = server.steer(job_id, "cancel")
    assert_killed(valley.held_processes)
    assert (job["state"], job["result"]["status"]) == ("cancelled", "stopped")
    best = min(server.pages(job_id), key=lambda each: each["violation"])
    assert job["best"]["variables"] == job["result"]["variables"] == best["variables"]
    assert (job["evaluations"], job["failed_evaluations"]) == (3, 0)
    assert server.steer(job_id, "cancel") == job


def test_delete_stops_a_job_and_removes_it(server, valley):
    job_id = valley.start(server, calls=9)
    with server.http.stream("GET", f"/v1/jobs/{job_id}/events") as events:
        server.call("DELETE", f"/v1/jobs/{job_id}")
        events.read()
    assert_killed(valley.held_processes)
    assert server.http.get(f"/v1/jobs/{job_id}/evaluations").status_code == 404
    assert job_id not in [job["id"] for job in server.get("/v1/jobs", brief=True)["items"]]


def test_max_seconds_ends_a_job_which_can_then_go_on(server, valley, undisturbed):
    job_id = valley.start(server, calls=22)
    server.steer(job_id, "resume", max_seconds=0.001)
    job = server.wait(job_id)
    assert_killed(valley.held_processes)
    assert job["result"]["status"] == "budget_exhausted"
    assert "max_seconds" in job["result"]["message"]
    assert job["result"]["objective"] == job["best"]["objective"]
    refusal = server.http.post(f"/v1/jobs/{job_id}/resume")
    assert refusal.json()["errors"][0]["field"] == "options.max_seconds"
    valley.allow()
    server.steer(job_id, "resume", max_seconds=1000)
    assert answer(server.wait(job_id)) == answer(undisturbed)


@pytest.mark.parametrize("action", ["pause", "resume", "cancel"])
def test_a_converged_job_cannot_be_steered(server, undisturbed, action):
    response = server.http.post(f"/v1/jobs/{undisturbed['id']}/{action}")
    assert response.status_code == 409
    assert "finished (converged)" in response.json()["detail"]


@pytest.mark.parametrize("options", [{"seed": 1}, {"max_evaluations": 0}, {"max_seconds": "x"}])
def test_a_bad_change_of_options_names_its_field(server, undisturbed, options):
    response = server.http.post(f"/v1/jobs/{undisturbed['id']}/resume", json={"options": options})
    assert response.json()["errors"][0]["field"] == f"options.{next(iter(options))}"


def test_jobs_wait_for_workers_and_for_their_turn(start_server, tmp_path):
    limits = {"SOLNP_LIMITS__RUNNING_JOBS": "1", "SOLNP_LIMITS__QUEUED_JOBS": "1"}
    server = start_server("--workers", 0, env=limits)
    assert "not checked" in server.register("valley", SOURCE)["warnings"][0]
    first = server.submit(Valley(tmp_path).definition(max_seconds=0.01))
    job = server.wait_for(first, lambda job: job["reason"])
    assert job["warnings"] == [job["reason"]] == ["waiting for workers"]

    bowl = {"variables": {"x": {"start": 3}}, "minimize": "x**2"}
    second = server.submit(bowl)
    refusal = server.http.post("/v1/jobs", json=bowl)
    assert refusal.status_code == 429
    assert "limit of 1 queued jobs" in refusal.json()["detail"]
    assert server.get(f"/v1/jobs/{second}", wait=1)["state"] == "queued"
    assert server.steer(first, "cancel")["seconds"] == 0
    assert server.wait(second)["result"]["success"]
