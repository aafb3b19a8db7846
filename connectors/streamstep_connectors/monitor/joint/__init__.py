"""The joint stages: all whose alerts rest on the ticks of more than one symbol."""
