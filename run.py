"""The command line, from a checkout: `python run.py --help`."""

import importlib.util
import os
import signal
import subprocess
import sys
from pathlib import Path


def hand_over() -> None:
    """This Python lacks the dependencies, and may be too old for the package. Go on in .venv."""
    venv = Path(__file__).resolve().with_name(".venv")
    if Path(sys.prefix).resolve() != venv.resolve():
        if (python := venv / "bin" / "python").exists():
            os.execv(python, [str(python), *sys.argv])
        if (python := venv / "Scripts" / "python.exe").exists():
            # On Windows, execv neither waits nor quotes. Ctrl-C reaches both processes, and is the child's.
            signal.signal(signal.SIGINT, lambda number, frame: None)
            sys.exit(subprocess.call([python, *sys.argv]))
    sys.exit("The dependencies are missing. Run `make install`, or `pip install .`")


if __name__ == "__main__":
    if not all(map(importlib.util.find_spec, ("mesa", "numba", "typer"))):
        hand_over()
    from mesa_weighted.cli import main

    main()
