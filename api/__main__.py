"""``python -m filippov``."""

from filippov.cli import main

if __name__ == "__main__":
    main()
