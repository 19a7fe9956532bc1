"""`python -m prepulse` is the `prepulse` command."""

from prepulse.cli import main

if __name__ == "__main__":
    main()
