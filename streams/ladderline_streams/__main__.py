"""`python -m ladderline_streams` is the `ladderline` command."""

from ladderline_streams.cli.main import main

if __name__ == "__main__":
    main()
