"""Tokens, scopes and owners."""

import re
import uuid

import httpx
import pytest

from tests.support.server import Api

BOWL = {"variables": {"x": {"start": 3}}, "minimize": "x**2"}


@pytest.fixture
def user(server):
    def make(scope):
        made = server.call("POST", "/v1/tokens", {"name": uuid.uuid4().hex, "scope": scope})
        users.append(Api(server.url, made["token"]))
        return users[-1]

    users = []
    yield make
    for each in users:
        each.http.close()


@pytest.mark.parametrize("header", [None, "Bearer wrong", "Bearer", "Basic abc", b"Bearer \xff"])
def test_every_route_but_health_needs_a_token(server, header):
    headers = {"Authorization": header} if header else {}
    with httpx.Client(base_url=server.url, headers=headers, trust_env=False) as stranger:
        for path, methods in stranger.get("/openapi.json").json()["paths"].items():
            for method in methods:
                response = stranger.request(method, re.sub(r"{\w+}", "1", path))
                assert response.status_code == (200 if path == "/health" else 401), path
        refusal = stranger.get("/v1/jobs", params={"token": server.token})
    assert refusal.headers["www-authenticate"] == "Bearer"
    assert refusal.headers["content-type"] == "application/problem+json"
    assert server.token not in server.log


@pytest.mark.parametrize(
    ("scope", "method", "path"),
    [
        ("read", "POST", "/v1/jobs"),
        ("read", "POST", "/v1/simulators/valley/evaluate"),
        ("submit", "PUT", "/v1/simulators/valley"),
        ("submit", "DELETE", "/v1/simulators/valley"),
        ("submit", "POST", "/v1/tokens"),
        ("submit", "GET", "/v1/tokens"),
        ("submit", "DELETE", "/v1/tokens/any"),
    ],
)
def test_a_scope_goes_no_further_than_it_says(user, scope, method, path):
    assert user(scope).http.request(method, path, json={}).status_code == 403


def test_only_the_owner_or_an_admin_changes_a_job(server, user, valley):
    owner, colleague, reader = user("submit"), user("submit"), user("read")
    job_id = valley.start(owner, calls=4)
    assert reader.job(job_id)["owner"] == owner.get("/v1/me")["name"]
    for other in (colleague, reader):
        for action in ("pause", "resume", "cancel"):
            assert other.http.post(f"/v1/jobs/{job_id}/{action}").status_code == 403
        assert other.http.delete(f"/v1/jobs/{job_id}").status_code == 403
    assert owner.steer(job_id, "cancel")["state"] == "cancelled"
    user("admin").call("DELETE", f"/v1/jobs/{job_id}")


def test_idempotency_keys_are_each_owners_own(user):
    def post(api):
        return api.http.post("/v1/jobs", json=BOWL, headers={"Idempotency-Key": "1"}).json()["id"]

    assert post(user("submit")) != post(user("submit"))


def test_only_admins_see_a_registration(user, undisturbed):
    assert user("submit").get("/v1/simulators/valley")["registration"] is None


def test_a_token_is_stored_hashed_and_can_be_revoked(server, user, valley):
    reader = user("read")
    name = reader.get("/v1/me")["name"]
    (listed,) = [token for token in server.get("/v1/tokens")["items"] if token["name"] == name]
    assert set(listed) == {"name", "scope", "created"}
    assert set(reader.get("/v1/me")) == {"name", "scope"}
    for path in server.data.glob("store.sqlite*"):
        assert reader.token.encode() not in path.read_bytes()
    for taken in (name, "admin"):
        assert server.http.post("/v1/tokens", json={"name": taken}).status_code == 409

    job_id = valley.start(server, calls=4)
    with reader.http.stream("GET", f"/v1/jobs/{job_id}/events") as events:
        server.call("DELETE", f"/v1/tokens/{name}")
        events.read()  # ends, though the job goes on
    assert reader.http.get("/v1/jobs").status_code == 401
    server.steer(job_id, "cancel")
