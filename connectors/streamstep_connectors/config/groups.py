"""What a group is made of."""

from fnmatch import fnmatchcase

from pydantic import Field

from streamstep.panel.panel import MOST_MEMBERS
from streamstep_connectors.config.feed import Names
from streamstep_connectors.config.section import Seconds, Section


class GroupSettings(Section):
    """Symbols that move together. Their common moves are told once, and each one's own apart."""

    members: Names = Field(min_length=1, max_length=MOST_MEMBERS)
    """Globs, such as "CL*". They may match up to 2,000 symbols. Spreads are never members."""
    wait: Seconds = 60.0
    """How long a member that is late or silent may hold up the others."""

    def covers(self, symbol: str) -> bool:
        return any(fnmatchcase(symbol, glob) for glob in self.members)
