"""Files with one match, or one cell of a table, a line."""
