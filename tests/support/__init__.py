"""What the tests share: markets, servers, running processes, and slow twins of the fast code."""
