"""Set up an environment in .venv, if need be, and run a task in it.

python3 tasks.py decode [FILES...]   grid-search a motor-imagery decoder (add --help for its options)
python3 tasks.py test [ARGS...]      run the tests; ARGS go to pytest
python3 tasks.py check               run ruff and mypy, and build the manual in docs/_build
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def run(*arguments: str | Path, cwd: Path | None = ROOT) -> None:
    """Run the environment's Python, and stop with its exit status if it fails."""
    if status := subprocess.call([PYTHON, *arguments], cwd=cwd):
        sys.exit(status)


def install(extras: str = "") -> None:
    """Install the package with `extras`, unless that was done for this version of pyproject.toml."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + extras.encode()).hexdigest()[:12]
    stamp = ENVIRONMENT / f"installed-{digest}"
    if stamp.exists():
        return
    print(f"Installing sknstate{extras} in {ENVIRONMENT}; this takes a minute, once.", flush=True)
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    run("-m", "pip", "install", "--quiet", "--editable", f".{extras}")
    stamp.touch()


def main() -> None:
    """Run the task named on the command line."""
    task, *arguments = sys.argv[1:] or [""]
    if task == "decode":
        install()
        run(ROOT / "examples" / "motor_imagery.py", *arguments, cwd=None)
    elif task == "test":
        install("[dev]")
        run("-m", "pytest", "--numprocesses", "auto", "--maxprocesses", "4", *arguments)
    elif task == "check":
        install("[dev]")
        run("-m", "ruff", "check")
        run("-m", "ruff", "format", "--check")
        run("-m", "mypy")
        run("-m", "sphinx", "--fail-on-warning", "--quiet", "docs", "docs/_build")
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main()
