"""Groups: members' ticks are lined up in rows for a panel, whose alerts lead the members' own."""
