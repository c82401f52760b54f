"""Submitting jobs and reading their answers."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import numpy as np
import pytest

PLANE = {
    "variables": {"y": {"start": 3}, "x": {"start": [3, 9], "lower": 0, "upper": 5}},
    "maximize": "-(y - 1)**2 - sum((x - 2)**2)",
    "constraints": {"cap": "y + x[0] <= 2", "loose": "x[1] >= 1"},
}


def test_formulas_alone_are_solved_in_the_users_names_and_sense(server):
    response = server.http.post("/v1/jobs", json=PLANE)
    assert response.status_code == 201
    assert response.headers["location"] == f"/v1/jobs/{response.json()['id']}"
    job = server.wait(response.json()["id"])
    result = job["result"]
    assert (job["state"], result["status"], result["success"]) == ("finished", "converged", True)
    assert list(result["variables"]) == ["y", "x"]
    assert result["variables"]["x"] == pytest.approx([1.5, 2], abs=1e-3)
    assert result["objective"] == job["best"]["objective"] == pytest.approx(-0.5, abs=1e-5)
    cap, loose = result["constraints"]
    assert (cap["name"], cap["active"], loose["active"]) == ("cap", True, False)
    assert cap["multiplier"] == pytest.approx(1, abs=1e-2)
    assert loose["slack"] == pytest.approx(1, abs=1e-2)
    assert job["definition"] == PLANE
    assert job["method"] != "auto"
    assert "x[1], 9, is outside its bounds" in job["warnings"][0]
    times = [datetime.fromisoformat(job[name]) for name in ("created", "started", "ended")]
    assert times == sorted(times)
    assert times[0].utcoffset() == timedelta(0)


def test_a_simulators_job_follows_the_slots_and_reports_its_best_evaluation(server, undisturbed):
    result = undisturbed["result"]
    evaluation = server.get(f"/v1/jobs/{undisturbed['id']}/evaluations/{result['evaluation']}")
    assert undisturbed["parallelism"] == 4
    assert result["outputs"]["reach"] == pytest.approx(2, abs=1e-5)
    for name in ("variables", "outputs", "objective", "violation"):
        assert result[name] == evaluation[name]


def test_a_running_job_shows_its_best_point_and_wait_gives_up(server, valley):
    job_id = valley.start(server, calls=20)
    job = server.get(f"/v1/jobs/{job_id}", wait=0.2)
    assert (job["state"], job["result"], job["ended"]) == ("running", None, None)
    assert job["best"]["objective"] == job["best"]["outputs"]["height"]
    assert job["best"]["constraints"][0]["upper"] == 2
    assert server.get("/v1/cluster")["busy"] > 0
    valley.allow()
    assert server.get(f"/v1/jobs/{job_id}", wait=100)["state"] == "finished"


def test_the_users_parallelism_caps_the_runs_at_once(server, valley):
    job = server.solve(valley.definition(parallelism=1, max_evaluations=12))
    runs = server.pages(job["id"])
    assert [run["round"] for run in runs] == list(range(1, 13))
    ends = [datetime.fromisoformat(r["started"]) + timedelta(seconds=r["seconds"]) for r in runs]
    starts = [datetime.fromisoformat(run["started"]) for run in runs]
    assert all(end <= start for end, start in zip(ends, starts[1:], strict=False))


def test_a_fit_reports_residuals_and_standard_errors(server):
    times, measured = np.arange(6.0), np.array([1.1, 2.9, 5.2, 6.8, 9.1, 11.0])
    job = server.solve(
        {
            "parameters": {"t": times.tolist(), "measured": measured.tolist()},
            "variables": {"slope": {"start": 1}, "offset": {"start": 0}},
            "least_squares": "slope * t + offset - measured",
        }
    )
    line, covariance = np.polyfit(times, measured, 1, cov=True)
    result = job["result"]
    assert result["residuals"] == pytest.approx(np.polyval(line, times) - measured, abs=1e-3)
    errors = list(result["standard_errors"].values())
    assert errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-2)


def test_a_result_reports_the_noise(server):
    source = (
        "import random\ndef noisy(x):\n    return (x - 1) ** 2 + random.Random(x).gauss(0, 1e-3)"
    )
    server.register("noisy", source)
    job = server.solve(
        {"simulator": "noisy", "variables": {"x": {"start": 3}}, "minimize": "value"}
    )
    assert 1e-4 < job["result"]["noise"]["objective"] < 1e-2


def test_a_global_search_reports_its_minima(server):
    wells = {"variables": {"x": {"lower": -2, "upper": 2}}, "minimize": "(x**2 - 1)**2 + x / 10"}
    job = server.solve(wells | {"method": "multistart", "options": {"parallelism": 16}})
    places = [minimum["variables"]["x"] for minimum in job["result"]["minima"]]
    assert places == pytest.approx([-1.012, 0.987], abs=1e-2)


def test_an_idempotency_key_makes_one_job(server):
    def post(definition=PLANE):
        return server.http.post("/v1/jobs", json=definition, headers={"Idempotency-Key": key})

    key = uuid.uuid4().hex
    with ThreadPoolExecutor(4) as pool:
        (job_id,) = {response.json()["id"] for response in pool.map(post, [PLANE] * 4)}
    server.wait(job_id)
    assert post().json()["id"] == job_id
    refusal = post(PLANE | {"name": "another"})
    assert refusal.status_code == 422
    assert refusal.json()["errors"][0]["field"] == "Idempotency-Key"


def test_jobs_are_listed_newest_first_in_pages(server):
    name = f"größe ' <b> {uuid.uuid4()}"
    ids = [server.solve(PLANE | {"name": name})["id"] for _ in range(3)]
    first = server.get("/v1/jobs", name=name, limit=2)
    second = server.get("/v1/jobs", name=name, limit=2, after=first["next"], brief=True)
    assert [job["id"] for job in first["items"] + second["items"]] == ids[::-1]
    assert second["next"] is None
    assert first["items"][0] == server.job(ids[2])
    (brief,) = second["items"]
    assert (brief["name"], brief["definition"], brief["best"]["variables"]) == (name, {}, {})
    assert server.get("/v1/jobs", name=name, state=["running", "failed"])["items"] == []
    assert server.get("/v1/jobs", name=name, owner="nobody")["items"] == []


def test_infinite_bounds_are_answered_as_null(server):
    body = '{"variables": {"x": {"start": 1, "lower": -Infinity, "upper": 4}}, "minimize": "x**2"}'
    job = server.wait(server.http.post("/v1/jobs", content=body).json()["id"])
    assert job["definition"]["variables"]["x"]["lower"] is None
    variables = server.get(f"/v1/jobs/{job['id']}/variables")
    assert variables == {"x": {"start": 1, "lower": None, "upper": 4}}


def test_metrics_count_jobs_evaluations_and_slots(server, undisturbed):
    from prometheus_client.parser import text_string_to_metric_families

    families = text_string_to_metric_families(server.http.get("/metrics").text)
    samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert samples["solnp_evaluations_total", "ok"] >= undisturbed["evaluations"]
    assert samples["solnp_jobs", "finished"] >= 1
    assert (samples["solnp_cluster_slots",], samples["solnp_store_up",]) == (4, 1)
    assert samples["solnp_request_seconds_count", "submit_job", "201"] >= 1
