"""The rating methods, one to a file or folder."""
