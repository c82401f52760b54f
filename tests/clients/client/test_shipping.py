"""A function is shipped from a real script or notebook, and run where that script is not."""

import json
import subprocess
import sys
import textwrap

import pytest

from solnp.shipping import function_registration

SEND = """
import json, solnp.errors, solnp.shipping
try:
    print(json.dumps(solnp.shipping.function_registration(f)))
except solnp.errors.CannotShip as error:
    print(json.dumps({"error": str(error)}))
"""
# Cells run as IPython runs them: in __main__, with their text known to linecache alone.
NOTEBOOK = """
import linecache, sys
for number, cell in enumerate(open(sys.argv[1]).read().split("# %%")):
    name = f"<cell-{number}>"
    linecache.cache[name] = (len(cell), None, cell.splitlines(True), name)
    exec(compile(cell, name, "exec"), globals())
"""
HELPERS = "GAIN = 1\ndef amplify(x):\n    return GAIN * x\n"


def ship(folder, script, how="script"):
    (folder / "helpers.py").write_text(HELPERS)
    text = textwrap.dedent(script) + SEND
    (folder / "script.py").write_text(text)
    arguments = {
        "script": ["script.py"],
        "notebook": ["-c", NOTEBOOK, "script.py"],
        "prompt": ["-"],
    }
    command = [sys.executable, *arguments[how]]
    done = subprocess.run(command, cwd=folder, input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def load(registration):
    namespace = {}
    exec(registration["source"], namespace)
    return namespace[registration["function"]]


PLAIN = """
    import xml.dom.minidom
    import numpy as np
    from math import sqrt as root
    WEIGHTS = np.array([1.0, 2.0], dtype="float32")
    LIMITS = {"top": float("inf"), "pair": (np.float64(3),)}
    SECRET = "unused"
    # %%
    def factorial(n):
        return 1 if n < 2 else n * factorial(n - 1)
    # %%
    def f(x: "Vector", shift=-1):
        assert xml.dom.minidom.Node and LIMITS["top"] > 1e308
        return sum(w * root(x) for w in WEIGHTS) + factorial(LIMITS["pair"][0]) + shift
"""


@pytest.mark.parametrize("how", ["script", "notebook"])
def test_plain_function_travels_as_source_with_only_what_it_uses(tmp_path, how):
    registration = ship(tmp_path, PLAIN, how)
    assert load(registration)(x=4) == 3 * 2 + 6 - 1
    assert "def factorial(n):" in registration["source"]
    assert "xml.dom.minidom')" in registration["source"]
    assert "SECRET" not in registration["source"]


def test_function_typed_at_a_prompt_has_no_source_and_still_travels(tmp_path):
    assert load(ship(tmp_path, PLAIN, "prompt"))(x=4) == 11


@pytest.mark.parametrize(
    "script",
    [
        "f = lambda x: 3 * x",
        "import functools\ndef g(x, k): return k * x\nf = functools.partial(g, k=3)",
        "k = 3\ndef f(x, k=k): return k * x\nk = 100",
        "class Model:\n  k = 3\n  def run(self, x): return self.k * x\nf = Model().run",
        "import helpers\nhelpers.GAIN = 3\ndef f(x): return helpers.amplify(x)",
        "from helpers import amplify\nGAIN = 3\ndef f(x): return GAIN * amplify(x)",
    ],
    ids=["lambda", "partial", "stale default", "method", "own module", "same name twice"],
)
def test_harder_callables_keep_their_meaning(tmp_path, script):
    assert load(ship(tmp_path, script))(x=2) == 6


def test_closure_keeps_its_values():
    def scaled(k):
        def inner(x):
            return k * x

        return inner

    assert load(function_registration(scaled(3)))(x=2) == 6


def test_installed_function_goes_by_import_path():
    assert function_registration(textwrap.dedent) == {"kind": "python", "import": "textwrap:dedent"}


@pytest.mark.parametrize(
    ("script", "said"),
    [
        (
            "import threading\nLOCK = threading.Lock()\ndef g(): return LOCK\ndef f(x): return g()",
            "f -> g -> LOCK",
        ),
        ("def f(x):\n  import helpers\n  return helpers.amplify(x)", "your module helpers"),
    ],
)
def test_what_cannot_travel_is_named(tmp_path, script, said):
    assert said in ship(tmp_path, script)["error"]
