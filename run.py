"""The command line, from a checkout: `python run.py --help`."""

import importlib.util
import os
import sys
from pathlib import Path

from mesa_weighted.cli import main

if __name__ == "__main__":
    if not all(map(importlib.util.find_spec, ("mesa", "numba", "typer"))):
        # This Python lacks the dependencies, so hand over to the environment that `make` sets up.
        venv = Path(__file__).resolve().with_name(".venv")
        if not (venv / ".core").exists() or Path(sys.prefix) == venv:
            sys.exit("The dependencies are missing. Run `make install`, or `pip install .`")
        os.execv(venv / "bin" / "python", [str(venv / "bin" / "python"), *sys.argv])
    main()
