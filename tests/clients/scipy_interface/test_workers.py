import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest
from distributed import Client

import solnp

SPAWN = multiprocessing.get_context("spawn")


def solve(workers, **options):
    return solnp.minimize(
        lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2,
        [1, 0],
        constraints={"type": "eq", "fun": lambda x: x @ x - 1},
        workers=workers,
        **options,
    )


def dask_client():
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return Client(processes=False, n_workers=1, threads_per_worker=2, **loopback)


@pytest.mark.parametrize(
    "open_pool",
    [
        lambda: ThreadPoolExecutor(2),
        lambda: ProcessPoolExecutor(2, mp_context=SPAWN),
        lambda: SPAWN.Pool(2),
        dask_client,
    ],
    ids=["threads", "processes", "pool", "dask"],
)
def test_a_pool_or_its_map_takes_lambdas_and_gives_the_serial_answer(open_pool):
    serial = solve(None, parallelism=2)
    assert serial.x == pytest.approx([0.6, 0.8], abs=2e-3)
    with open_pool() as pool:
        for result in (solve(pool), solve(pool.map)):
            assert (result.x.tolist(), result.rounds) == (serial.x.tolist(), serial.rounds)


def test_a_batch_runs_side_by_side():
    everyone = threading.Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        result = solnp.minimize(lambda x: everyone.wait() * 0, [1, 2], workers=pool, maxfev=3)
    assert (result.nfev, result.rounds, result.failed_evaluations) == (3, 1, 0)


def test_a_script_with_no_guard_runs_once_and_loads_no_server(tmp_path):
    (tmp_path / "helper.py").write_text("CENTRE = 3\n")
    (tmp_path / "script.py").write_text(
        "import sys, helper, solnp\n"
        "print('started')\n"
        "def f(x): return (x[0] - helper.CENTRE) ** 2\n"
        "print(solnp.minimize(lambda x: f(x), [0], workers=2).x.round(2))\n"
        "print({'dask', 'distributed', 'fastapi'} & set(sys.modules))\n"
    )
    run = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("started\n[3.]\nset()\n", "")


def test_a_crash_costs_only_its_point_and_no_process_is_left(tmp_path):
    def crashes_once(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        if x[0] > 2:
            try:
                (tmp_path / "crashed").touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return (x[0] - 3) ** 2

    result = solnp.minimize(crashes_once, [0], workers=2)
    assert result.x == pytest.approx([3], abs=2e-3)
    assert result.failed_evaluations == 1
    assert not any(psutil.pid_exists(int(path.stem)) for path in tmp_path.glob("*.pid"))


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_their_script(ending):
    script = (
        "import signal, time, solnp\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "solnp.minimize(lambda x: print(flush=True) or time.sleep(600), [0], workers=2)\n"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        assert process.stdout.read(2) == b"\n\n"
        process.send_signal(ending)
        # The pipe closes only once every worker has gone.
        assert process.communicate(timeout=120)[0] == b""


def test_a_first_batch_that_fails_raises_with_the_workers_traceback():
    class Awkward(Exception):
        def __init__(self, first, second):
            super().__init__(first)

    def broken(x):
        raise Awkward("no licence", 2)

    with pytest.raises(RuntimeError, match="Awkward: no licence") as caught:
        solnp.minimize(broken, [0], workers=2)
    assert "in broken" in caught.value.__notes__[0]


def test_a_function_that_cannot_travel_says_what_to_do():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="ThreadPoolExecutor"):
        solnp.minimize(lambda x: lock.locked(), [0], workers=2)
