"""`python -m acddist`."""

from acddist.cli import main

if __name__ == "__main__":
    main()
