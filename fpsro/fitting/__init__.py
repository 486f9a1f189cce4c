"""`fpsro fit` as a library: from the command's arguments to a finished run folder."""
