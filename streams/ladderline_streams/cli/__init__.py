"""The `ladderline` command, with one subcommand to a file."""
