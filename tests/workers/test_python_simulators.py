import math

import numpy as np
import pytest

from solnp_workers.environment import simulator_environment
from solnp_workers.registration import parse_registration
from tests.workers.helpers import python


def returning(expression):
    return python(f"import collections, numpy as np\ndef f(): return {expression}")


def test_a_function_gets_the_inputs_that_it_names(run):
    simulator = python("""
        def total(values):
            return values.sum()
        def simulate(x, /, steps, *, mode, rate=2):
            x *= rate
            return {"total": total(x), "doubled": x, "steps": len(range(steps)), "n": len(mode)}
    """)
    for x in ([1, 2], np.array([1.0, 2.0])):
        outcome = run(simulator, x=x, steps=3, mode="gear", unused=1.0)
        assert outcome.outputs == {"total": 6, "doubled": [2, 4], "steps": 3, "n": 4}
    assert run(python("async def f(**inputs): return inputs"), a=1.0).outputs == {"a": 1}


@pytest.mark.parametrize(
    ("expression", "outputs"),
    [
        ("3", {"value": 3}),
        ("np.float32(0.5)", {"value": 0.5}),
        ("(1, 2)", {"value": [1, 2]}),
        ("{'a': np.array(1), 'b': np.ones(1), 'note': 'fine'}", {"a": 1, "b": [1]}),
        ("collections.namedtuple('R', 'lift drag')(1, 2)", {"lift": 1, "drag": 2}),
    ],
)
def test_what_a_function_may_return(run, expression, outputs):
    outcome = run(returning(expression))
    assert (outcome.status, outcome.outputs) == ("ok", outputs)


@pytest.mark.parametrize(
    ("expression", "complaint"),
    [
        ("None", "returned None"),
        ("{}", "no outputs"),
        ("'3'", "must be a real number"),
        ("1j", "must be a real number"),
        ("np.eye(2)", "flat vector"),
        ("{'y': [1, float('nan')]}", "y[1] is NaN"),
        ("{'y': None}", "y is NaN"),
        ("np.ma.array([1.0], mask=True)", "value[0] is NaN"),
        ("-np.inf", "value is -inf"),
    ],
)
def test_a_bad_return_value_fails_the_evaluation(run, expression, complaint):
    outcome = run(returning(expression))
    assert outcome.status == "failed"
    assert complaint in outcome.error


def test_only_the_outputs_in_use_must_be_numbers(run):
    simulator = returning("{'y': 1, 'spare': np.nan, 'note': 'fine'}")
    outcome = run(simulator, needed=frozenset({"y"}))
    assert outcome.status == "ok"
    assert math.isnan(outcome.outputs["spare"])
    assert "'note' is 'fine'" in run(simulator, needed=frozenset({"note"})).error


def test_an_exception_shows_the_users_lines_and_keeps_the_child_warm(run):
    simulator = python("""
        import os, sys
        def f(x):
            print("out", x)
            print("err", x, file=sys.stderr, end="")
            return os.getpid() / x
    """)
    first, failure, last = (run(simulator, x=x) for x in (1, 0, 1))
    assert "return os.getpid() / x" in failure.error
    assert failure.error.endswith("ZeroDivisionError: division by zero")
    assert "solnp_workers" not in failure.error
    assert (failure.stdout, failure.stderr) == ("out 0\n", "err 0")
    assert first.outputs == last.outputs


def test_an_error_holds_nothing_that_a_database_refuses(run):
    outcome = run(python(r"def f(): raise ValueError('a\0b\udc80' + 'c' * 10**6)"))
    assert "ValueError: ab?" in outcome.error
    assert len(outcome.error) < 10_000


def test_import_path_and_entry_point(attempt, tmp_path, monkeypatch):
    (tmp_path / "wing_model.py").write_text("def lift(angle): return 2 * angle")
    package = tmp_path / "wing-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: wing\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[solnp.simulators]\nwing = wing_model:lift\n")
    monkeypatch.syspath_prepend(tmp_path)

    def by(origin):
        return attempt(parse_registration({"kind": "python", **origin}), angle=2.0)

    assert by({"import": "wing_model:lift"}).outcome.outputs == {"value": 4}
    assert by({"entry_point": "wing"}).outcome.outputs == {"value": 4}
    assert "On offer: wing" in by({"entry_point": "tail"}).load_error
    assert "No module named 'tail_model'" in by({"import": "tail_model:lift"}).load_error
    assert "no attribute 'drag'" in by({"import": "wing_model:drag"}).load_error


@pytest.mark.parametrize(
    ("simulator", "complaint"),
    [
        (python("1 / 0\ndef f(): pass"), "ZeroDivisionError"),
        (python("def f(): pass", function="g"), "no function 'g'. It has: f"),
        (python("f = 1", function="f"), "cannot be called"),
        (python("import os\nos.abort()\ndef f(): pass"), "SIGABRT"),
        (python("import time\ntime.sleep(600)\ndef f(): pass", load_timeout=0.2), "load_timeout"),
    ],
)
def test_failing_to_load_blames_no_point(attempt, simulator, complaint):
    result = attempt(simulator)
    assert result.outcome is None
    assert complaint in result.load_error


def test_a_new_job_gets_an_edited_module_and_a_running_one_keeps_its_own(
    run, tmp_path, monkeypatch
):
    monkeypatch.syspath_prepend(tmp_path)
    simulator = python("def f():\n    from edited_model import RATE\n    return RATE")
    (tmp_path / "edited_model.py").write_text("RATE = 1")
    assert run(simulator, job="first").outputs == {"value": 1}
    (tmp_path / "edited_model.py").write_text("RATE = 20")
    assert run(simulator, job="first").outputs == {"value": 1}
    assert run(simulator, job="second").outputs == {"value": 20}


def test_children_draw_different_random_numbers(run):
    source = "import random, numpy as np\ndef f(): return [random.random(), np.random.rand()]"
    first, second = (run(python(source, description=name)).outputs["value"] for name in "ab")
    assert not set(first) & set(second)


def test_a_simulator_may_use_multiprocessing(run):
    simulator = python("""
        import multiprocessing
        def square(x):
            return x * x
        def f():
            with multiprocessing.get_context("fork").Pool(2) as pool:
                return pool.map(square, [2, 3])
    """)
    assert run(simulator).outputs == {"value": [4, 9]}


def test_the_environment_is_set_before_python_starts(run, tmp_path):
    (tmp_path / "site_model.py").write_text("import os\nRATE = float(os.environ['RATE'])")
    source = "from site_model import RATE\ndef f(): return RATE"
    outcome = run(python(source, env={"PYTHONPATH": str(tmp_path), "RATE": 2.5}))
    assert outcome.outputs == {"value": 2.5}


def test_no_secret_is_passed_on(monkeypatch):
    withheld = {
        "SOLNP_TOKEN": "a",
        "solnp_database": "b",
        "PGPASSWORD": "c",
        "DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY": "d",
        "HEADER": "Authorization: Bearer long-admin-token",
        "DB_SECRET": "p@ssword-of-the-store",
        "STORE": "postgresql://me:solnp@db/jobs",
    }
    passed = {"MODELS": "/opt/solnp/models", "OMP_NUM_THREADS": "4", "PGI": "/opt/pgi"}
    for name, value in (withheld | passed).items():
        monkeypatch.setenv(name, value)
    environment = simulator_environment(
        ["long-admin-token", "solnp", "postgresql://me:p%40ssword-of-the-store@db"]
    )
    assert not environment.keys() & withheld.keys()
    assert environment.items() >= passed.items()
