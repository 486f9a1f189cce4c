"""Where a game's rules come from."""
