"""The break detector: a noise model, a pursuit of the newest atom, and the judgement of moves."""
