"""Reading and writing users' files. Nothing here imports torch at load time or runs a file's code."""
