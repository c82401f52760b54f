"""Starting a server."""

import logging
import ssl
import stat

import httpx
import pytest
import trustme

from solnp_core.data_folder import CHALLENGE_HEADER, PROOF_HEADER, token_proof
from solnp_service.errors import StartupError
from solnp_service.listening import Listener
from solnp_service.local_files import admin_token
from solnp_service.server import private_server
from solnp_service.settings import Settings
from tests.service.valley import SOURCE, answer
from tests.support.server import Api, ServerExited


def test_the_data_folder_is_private_and_names_the_server(server):
    modes = {name: (server.data / name).stat().st_mode for name in (".", "token", "store.sqlite")}
    assert [stat.S_IMODE(mode) for mode in modes.values()] == [0o700, 0o600, 0o600]
    assert (server.data / "url").read_text().strip() == server.url
    proof = server.http.get("/health", headers={CHALLENGE_HEADER: "abc"}).headers[PROOF_HEADER]
    assert proof == token_proof(server.token, server.url, "abc")


def test_a_second_server_on_the_same_store_is_refused(server, start_server):
    with pytest.raises(ServerExited, match="Another server is using"):
        start_server("--data", server.data)
    assert (server.data / "url").read_text().strip() == server.url


def test_tls_and_a_chosen_token_that_no_simulator_or_log_sees(start_server, tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    issued.private_key_pem.write_to_path(tmp_path / "key.pem")
    tls = ["--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem"]
    server = start_server("--workers", 1, *tls, env={"SOLNP_TOKEN": "open-sesame"}, verify=trust)
    assert server.url.startswith("https://")
    with pytest.raises(httpx.TransportError):
        httpx.get(server.url.replace("https", "http") + "/health", trust_env=False)
    assert PROOF_HEADER not in server.http.get("/health", headers={CHALLENGE_HEADER: "a"}).headers

    server.register("env", "import os\ndef f():\n    print(*os.environ.values())\n    return 0")
    assert "open-sesame" not in server.call("POST", "/v1/simulators/env/evaluate", {})["log"]
    assert server.stop() == 0
    assert "open-sesame" not in server.log + (server.folder / "server.out").read_text()
    assert not (server.data / "token").exists()


@pytest.mark.parametrize(("host", "warned"), [("0.0.0.0", True), ("localhost", False)])
def test_binding_beyond_loopback_without_tls_warns(host, warned, caplog):
    with caplog.at_level(logging.WARNING), Listener(Settings(host=host, port=0)) as listener:
        assert "0.0.0.0" not in listener.url  # it is bound, but never listens
    assert ("without TLS" in caplog.text) == warned


def test_bad_settings_say_what_to_change(server, tmp_path):
    with pytest.raises(StartupError, match="choose another --host or --port"):
        Listener(Settings(port=httpx.URL(server.url).port))
    with pytest.raises(StartupError, match="matching PEM files"):
        Listener(Settings(tls_cert=tmp_path / "absent.pem"))
    with pytest.raises(StartupError, match="printable ASCII"):
        admin_token(Settings(token="größe"))
    (tmp_path / "file").touch()
    with pytest.raises(StartupError, match="data folder"), private_server(tmp_path / "file"):
        pass


def test_a_private_server_resumes_only_what_it_is_asked_to(valley, undisturbed, tmp_path):
    with private_server(tmp_path / "store", 4) as endpoint:
        api = Api(*endpoint)
        api.register("valley", SOURCE)
        job_id = valley.start(api, calls=22)
        api.http.close()
    valley.allow()
    with private_server(tmp_path / "store", 4) as endpoint:
        api = Api(*endpoint)
        job = api.job(job_id)
        assert (job["state"], job["evaluations"]) == ("paused", 22)
        api.steer(job_id, "resume")
        assert answer(api.wait(job_id)) == answer(undisturbed)
        api.http.close()
