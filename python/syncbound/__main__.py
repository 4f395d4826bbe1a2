"""Runs the command that is installed inside the package."""

from syncbound_launcher import main

if __name__ == "__main__":
    main()
