"""Run the command line as ``python -m gridpcb``."""

from gridpcb.cli import main

if __name__ == "__main__":
    main()
