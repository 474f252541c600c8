"""The command line, from a checkout: `python run.py --help`."""

from mesa_weighted.cli import main

if __name__ == "__main__":
    main()
