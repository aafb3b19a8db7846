"""The page of `watch`, and the routes behind it."""
