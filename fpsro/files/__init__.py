"""Users' files. Only `checkpoint` imports torch, and no file's code is run."""
