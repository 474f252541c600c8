"""`python -m mesa_weighted`."""

from .cli import main

if __name__ == "__main__":
    main()
