"""The routes. Each has a limit on what it takes and gives, and only those of `acting` write."""
