"""Users' files: tables, logs of matches and game files. No file's content ever runs."""
