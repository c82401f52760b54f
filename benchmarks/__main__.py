"""`python -m benchmarks [NAME ...]` runs every benchmark, or those named, one after another."""

import argparse
import subprocess
import sys
from pathlib import Path

_FOLDER = Path(__file__).parent


def _names() -> list[str]:
    """The packages and the modules here that can be run."""
    packages = [path.parent.name for path in _FOLDER.glob("*/__main__.py")]
    modules = [
        path.stem
        for path in _FOLDER.glob("[!_]*.py")
        if 'if __name__ == "__main__":' in path.read_text(encoding="utf-8")
    ]
    return sorted(packages + modules)


def main() -> int:
    known = _names()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"no benchmark is named {unknown[0]}; choose from {', '.join(known)}")
    failed = []
    for name in names:
        print(f"\n# {name}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(command, cwd=_FOLDER.parent, check=False).returncode:
            failed.append(name)
    if failed:
        print(f"failed, or missed a target: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
