import contextlib
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import trustme

import solnp
from tests.clients.problems import bowl, unique


@contextlib.contextmanager
def stand_in(respond):
    """A server that answers with `respond(request)`: a status and a body, or None to hang up."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            requests.append(self)
            if answer := respond(self):
                self.send_response(answer[0])
                self.end_headers()
                self.wfile.write(answer[1])

        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


def test_local_server_needs_neither_url_nor_token(server, monkeypatch):
    monkeypatch.setenv("SOLNP_DATA", str(server.data))
    for url in (None, server.url + "/", server.url.replace("http://127.0.0.1", "localhost")):
        assert solnp.Client(url).cluster().slots == 4


def test_environment_names_the_server(server, monkeypatch):
    monkeypatch.setenv("SOLNP_URL", server.url)
    monkeypatch.setenv("SOLNP_TOKEN", server.token + "\n")
    assert solnp.Client().cluster().slots == 4


def test_local_token_goes_to_no_other_server(server, tmp_path):
    with stand_in(lambda _: (200, b"{}")) as (url, requests):
        # As a killed server leaves its folder, once someone else has taken the port.
        (tmp_path / "url").write_text(url)
        (tmp_path / "token").write_text(server.token)
        for client in (solnp.Client(url, data=server.data), solnp.Client(data=tmp_path)):
            with pytest.raises(solnp.NotAuthorized, match="SOLNP_TOKEN"):
                client.cluster()
    assert len(requests) == 2
    assert not any(server.token in str(request.headers) for request in requests)


def test_local_requests_pass_no_proxy(server, monkeypatch):
    with stand_in(lambda _: (200, b"{}")) as (proxy, requests):
        monkeypatch.setenv("http_proxy", proxy)
        monkeypatch.setenv("no_proxy", "")
        assert solnp.Client(server.url, server.token).cluster().slots == 4
    assert requests == []


def test_https_server_is_trusted_only_with_its_authority(start_server, tmp_path):
    authority, ca, certificate = trustme.CA(), tmp_path / "ca.pem", tmp_path / "server.pem"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(certificate)
    flags = ("--workers", 1, "--tls-cert", certificate, "--tls-key", certificate)
    server = start_server(*flags, verify=ssl.create_default_context(cafile=ca))

    assert solnp.Client(data=server.data, ca=ca).cluster().slots == 1
    with pytest.raises(solnp.ServerUnavailable, match="SOLNP_CA"):
        solnp.Client(server.url, server.token).delete_simulator("any")


def test_lost_answer_makes_no_second_job(server, client):
    def lose_the_first_answer(request):
        key = {"Idempotency-Key": request.headers["Idempotency-Key"]}
        answer = server.http.post(request.path, content=request.body, headers=key)
        return (answer.status_code, answer.content) if len(requests) > 1 else None

    definition = bowl()
    with stand_in(lose_the_first_answer) as (url, requests):
        job = solnp.Client(url, "token").submit(definition)
    assert len(requests) == 2
    assert [found.id for found in client.jobs(name=definition["name"])] == [job.id]


def test_refusals_are_typed(server, client):
    with pytest.raises(solnp.InvalidInput, match="upper") as refusal:
        client.submit(bowl(variables={"x": {"start": [0, 0], "uper": 1}}))
    assert refusal.value.problem["errors"][0]["field"] == "variables.x.uper"
    with pytest.raises(solnp.InvalidInput, match=r"(?s)Traceback.*ZeroDivisionError"):
        client.register(unique("bad"), {"kind": "python", "source": "1 / 0\ndef f(x): return x"})
    with pytest.raises(solnp.NotFound):
        client.job("what?#").info()
    reader = client.create_token(unique("reader"), "read")
    with pytest.raises(solnp.NotAuthorized):
        solnp.Client(server.url, reader.token).submit(bowl())
    with pytest.raises(solnp.ServerUnavailable, match="solnp serve"):
        solnp.Client().jobs()


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        (lambda client: client.submit(bowl(parameters={"k": float("nan")})), "parameters.k"),
        (lambda client: client.submit(bowl(parameters={"k": {1, 2}})), "parameters.k"),
        (lambda client: client.submit([1]), "mapping"),
        (lambda client: client.submit("absent.yaml"), "absent.yaml"),
        (lambda client: client.submit(bowl(), idempotency_key="a\nb"), "key"),
        (lambda client: client.register("f", 3), "function"),
        (lambda client: client.job("..").delete(), "cannot name"),
        (lambda client: solnp.Client("ftp://127.0.0.1"), "address"),
        (lambda client: solnp.Client(client.url, "“token”"), "token"),
    ],
)
def test_mistakes_are_named_before_anything_is_sent(client, mistake, said):
    with pytest.raises(solnp.InvalidInput, match=said):
        mistake(client)


def test_another_program_on_the_port_is_reported():
    with (
        stand_in(lambda _: (200, b"<html>")) as (url, _),
        pytest.raises(solnp.SolnpError, match="like a solnp server"),
    ):
        solnp.Client(url, "token").jobs()
