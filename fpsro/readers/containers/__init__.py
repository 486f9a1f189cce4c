"""From a file's bytes to cells, records or numbers."""
