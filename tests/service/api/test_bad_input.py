"""Every refusal is a problem document that names the field, or the limit."""

import pytest

BOWL = {"variables": {"x": {"start": 3}}, "minimize": "x**2"}


def refusal(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"minimize": "y**2"}, "minimize", "'y'"),
        ({"constraints": ["x <= 1", "x +"]}, "constraints[1]", ""),
        ({"variables": {"x": {"lower": 2, "upper": 1}}}, "variables.x", ""),
        ({"options": {"max_evaluation": 5}}, "options.max_evaluation", "max_evaluations"),
        ({"simulator": "valey"}, "simulator", "Did you mean 'valley'"),
        ({"simulator": "valley"}, "variables.folder", "takes the argument 'folder'"),
        ({"method": "lbfgs", "constraints": ["x >= 1"]}, "method", "use auto"),
        ({"variables": {"x": {"start": [0] * 20_001}}}, "variables", "20,000"),
        ({"constraints": ["x <= 1"] * 20_001}, "constraints", "20,000"),
        ({"minimize": "x" + "+x" * 100_000}, "minimize", "200,000"),
        ({"minimize": "(" * 500 + "x" + ")" * 500}, "minimize", "depth limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_definition(server, undisturbed, changes, field, words):
    problem = refusal(server.http.post("/v1/jobs", json=BOWL | changes), 422)
    assert problem["errors"][0]["field"].startswith(field)
    assert words in problem["detail"]


def test_a_command_that_lacks_an_output_is_refused_at_submission(server):
    echo = {"kind": "command", "command": ["echo", "{{x}}"], "outputs": {"gain": {}}}
    server.register("echo", echo)
    response = server.http.post("/v1/jobs", json=BOWL | {"simulator": "echo", "minimize": "gian"})
    assert "Did you mean 'gain'" in refusal(response, 422)["detail"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"variables: {}", "not valid JSON"),
        (b"\xff\xfe\xfd", "not valid JSON"),
        (b"[1]", "must be a JSON object"),
        (b'{"name": "a", "name": "b"}', "given twice"),
        (b'{"name": "\\ud800"}', "name: This text holds a lone surrogate"),
        (b'{"variables": {"\\udfff": {}}}', "lone surrogate"),
        (b'{"options": ' + b"[" * 100_000, "depth limit"),
        (b'{"options": ' + b"[" * 50 + b"]" * 50 + b"}", "depth limit"),
        (b'{"name": ' + b"9" * 5000 + b"}", "not valid JSON"),
        (b'{"variables": {"x": {"start": NaN}}, "minimize": "x"}', "variables.x.start"),
        (b"", "variables"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_body(server, body, words):
    assert words in refusal(server.http.post("/v1/jobs", content=body), 422)["detail"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_saved_file_can_be_posted_as_curl_posts_it(server, encoding):
    body = '{"name": "größe",\r\n"variables": {"x": {"start": 3}}, "minimize": "x**2"}'
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    response = server.http.post("/v1/jobs", content=body.encode(encoding), headers=form)
    assert response.json()["name"] == "größe"


def test_huge_options_are_harmless(server):
    options = {"max_evaluations": 10**30, "parallelism": 10**30, "seed": 10**30}
    assert server.solve(BOWL | {"options": options})["result"]["success"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit(server, chunked):
    limit = server.get("/v1/limits")["body_bytes"]
    body = b" " * (limit + 1)
    response = server.http.post("/v1/jobs", content=iter([body]) if chunked else body)
    assert f"limit of {limit:,} bytes" in refusal(response, 413)["detail"]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/v1/jobs/0123456789ab", 404),
        ("/v1/jobs/%00/events", 404),
        ("/v1/simulators/%00", 404),
        ("/v1/nothing", 404),
        ("/v1/jobs/{id}/evaluations/999999", 404),
        ("/v1/jobs/{id}/pause", 405),
        ("/v1/jobs/{id}?wait=nan", 422),
        ("/v1/jobs/{id}/evaluations?limit=0", 422),
        ("/v1/jobs/{id}/iterations?after=99999999999999999999", 422),
        ("/v1/jobs?state=done", 422),
    ],
)
def test_a_bad_address(server, undisturbed, path, status):
    refusal(server.http.get(path.format(id=undisturbed["id"])), status)
