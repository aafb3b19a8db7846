"""Where pickles from the first release look for `TickBatch`."""

from streamstep_connectors.messages.batch import TickBatch

__all__ = ["TickBatch"]
