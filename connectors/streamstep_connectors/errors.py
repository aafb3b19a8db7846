"""Where pickles from the first release look for `StreamstepError`."""

from streamstep_connectors.service.errors import StreamstepError

__all__ = ["StreamstepError"]
