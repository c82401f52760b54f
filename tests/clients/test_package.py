import subprocess
import sys
import zipfile
from pathlib import Path

import solnp

ROOT = Path(__file__).parents[2]


def test_public_api_and_command_line_load_neither_dask_nor_fastapi():
    script = "import sys, solnp.cli; from solnp import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "solnp_core.solver" in loaded
    assert not {"dask", "distributed", "fastapi", "solnp_service"} & set(loaded)
    assert dir(solnp) == sorted(solnp.__all__)


def test_wheel_holds_the_migrations_the_web_page_and_the_starter(tmp_path):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path]
    subprocess.run([*command, ROOT], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = set(wheel.namelist())

    for root, folder in (
        ("service", "solnp_service/store/migrations"),
        ("service", "solnp_service/web/static"),
        ("clients", "solnp/cli/starter"),
    ):
        paths = (ROOT / root / folder).rglob("*.*")
        files = {p.relative_to(ROOT / root).as_posix() for p in paths if p.suffix != ".pyc"}
        assert files
        assert files <= packed
