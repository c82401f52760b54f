"""Evaluations that fail, and jobs that cannot go on."""

import pytest

from solnp_service.jobs.solving import FAILED_EVALUATIONS


def solve(server, name, source, **fields):
    server.register(name, source)
    variables = {"x": {"start": [3, 3], "lower": -5, "upper": 5}}
    return server.solve({"simulator": name, "variables": variables, "minimize": "f"} | fields)


def test_a_first_batch_that_fails_whole_fails_the_job_with_the_traceback(server, valley):
    (valley.folder / "broken").touch()
    job = server.solve(valley.definition())
    assert (job["state"], job["rounds"], job["best"]) == ("failed", 1, None)
    assert job["failed_evaluations"] == job["evaluations"] == 4
    assert "Traceback" in job["error"]
    assert "RuntimeError: no licence" in job["error"]

    (valley.folder / "broken").unlink()
    assert server.steer(job["id"], "resume")["error"] is None
    assert server.wait(job["id"])["result"]["success"]


def test_a_missing_output_fails_the_job_with_the_names_that_came_back(server):
    job = solve(server, "misnamed", "def f(x):\n    return {'weight': 1.0, 'drag': 2.0}")
    assert job["state"] == "failed"
    assert "The outputs are: 'weight', 'drag'" in job["error"]
    assert server.pages(job["id"])[0]["outputs"] == {"weight": 1, "drag": 2}


def test_an_output_that_is_missing_away_from_the_start_fails_only_that_evaluation(server):
    source = """
import time
def f(x):
    time.sleep(0.3 * (x.tolist() == [3, 3]))
    return {"f": (x**2).sum()} if x[0] <= 3 else {"diverged": 1}
"""
    job = solve(server, "patchy", source)
    assert job["result"]["objective"] == pytest.approx(0, abs=1e-4)


def test_a_formula_that_is_not_finite_at_the_start_says_so(server):
    job = server.solve({"variables": {"x": {"start": -3}}, "minimize": "log(x)"})
    assert job["state"] == "failed"
    assert "The objective is not a finite number" in job["error"]


def test_scattered_failures_are_recorded_and_the_job_goes_on(server):
    source = """
import random
def f(x):
    luck = 1 if x.tolist() == [3, 3] else random.Random(x.tobytes()).random()
    if luck < 0.08:
        raise ValueError("diverged")
    height = (x[0] - 1) ** 2 + (x[1] - x[0] ** 2) ** 2
    return {"f": float("nan") if luck < 0.16 else height, "unused": float("nan")}
"""
    job = solve(server, "flaky", source)
    assert job["result"]["objective"] == pytest.approx(0, abs=1e-4)
    failed = server.pages(job["id"], status="failed")
    assert len(failed) == job["failed_evaluations"] > 0
    assert all(each["error"] and each["objective"] is None for each in failed)


def test_an_output_that_changes_its_length_fails_that_evaluation(server):
    source = "def f(x):\n    return {'f': x if x[0] > 2.5 else [1.0, 2.0, 3.0]}"
    job = solve(server, "growing", source, minimize="sum(f**2)", options={"max_evaluations": 30})
    assert job["best"]["variables"]["x"][0] > 2.5
    assert "must keep its length" in server.pages(job["id"], status="failed")[0]["error"]


def test_rounds_of_failures_stop_the_job_which_can_go_on_once_mended(server, valley, undisturbed):
    job_id = valley.start(server, calls=20)
    (valley.folder / "broken").touch()
    valley.allow()
    job = server.wait(job_id)
    assert job["state"] == "failed"
    assert "RuntimeError: no licence" in job["error"]
    assert job["failed_evaluations"] < 2 * FAILED_EVALUATIONS
    assert job["best"]["objective"] is not None

    (valley.folder / "broken").unlink()
    server.steer(job_id, "resume")
    job = server.wait(job_id)
    assert job["result"]["objective"] == pytest.approx(undisturbed["result"]["objective"], rel=1e-4)
    paid = [tuple(each["variables"]["x"]) for each in server.pages(job_id, status="ok")]
    assert len(paid) == len(set(paid))
