"""Plain limits: `stage` takes the ticks, `symbol` screens them, and `alarm` applies one rule."""
