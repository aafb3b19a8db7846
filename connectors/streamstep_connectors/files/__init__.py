"""Reading price files as people have them. `reader.TickReader` is the way in."""
