import re
import signal

from tests.clients.cli.processes import on_terminal, started
from tests.support.waiting import wait_until


def test_terminal_gets_a_link_that_signs_in(tmp_path):
    with on_terminal("serve", "--port", 0, "--workers", 1, "--data", tmp_path) as (process, shown):
        link = wait_until(lambda: re.search(r"(http://[\d.:]+)/#token=([\w-]+)[^\w-]", shown()))
        assert link.groups() == tuple((tmp_path / f).read_text().strip() for f in ("url", "token"))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0


def test_log_gets_no_token(tmp_path):
    with started("serve", "--port", 0, "--workers", 1, "--data", tmp_path) as process:
        announced = process.stdout.readline() + process.stdout.readline()
        process.terminate()
        log = announced + "".join(process.communicate())
    assert "solnp token --link" in log
    assert (tmp_path / "token").read_text().strip() not in log


def test_port_in_use_is_explained(server, tmp_path):
    port = server.url.rpartition(":")[2]
    with started("serve", "--port", port, "--data", tmp_path) as process:
        _, err = process.communicate()
    assert process.returncode == 4
    assert port in err
    assert "Traceback" not in err
