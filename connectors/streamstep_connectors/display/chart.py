"""What a picture or a report shows of one symbol."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamstep import Episode
from streamstep_connectors.messages.episodes import EpisodeAlerts


@dataclass(frozen=True)
class Chart:
    """One symbol. `episodes` match `alerts`, and their indices count this run's ticks.

    An episode that opened in an earlier run has a negative `opened_index`.
    """

    symbol: str
    times: NDArray[np.int64] | None
    prices: NDArray[np.float64]
    alerts: list[EpisodeAlerts]
    episodes: list[Episode]
