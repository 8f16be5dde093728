"""`python -m volpde`."""

from volpde.cli import main

if __name__ == "__main__":
    main()
