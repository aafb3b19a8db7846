"""All that touches the outside: files, Kafka, alert targets, Spark and the command line."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streamstep_connectors.config.file import load_config
    from streamstep_connectors.config.rules import Rules
    from streamstep_connectors.messages.alert import Alert
    from streamstep_connectors.messages.batch import TickBatch
    from streamstep_connectors.messages.tick import Tick
    from streamstep_connectors.monitor import Monitor
    from streamstep_connectors.notebook.episodes import find_episodes, plot_episodes, read_prices
    from streamstep_connectors.service.errors import StreamstepError
else:
    _HOMES = {
        "Alert": "messages.alert",
        "Monitor": "monitor",
        "Rules": "config.rules",
        "StreamstepError": "service.errors",
        "Tick": "messages.tick",
        "TickBatch": "messages.batch",
        "load_config": "config.file",
        **dict.fromkeys(["find_episodes", "plot_episodes", "read_prices"], "notebook.episodes"),
    }

    def __getattr__(name):
        """Names are imported when they are first used, so that the command starts quickly."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


__all__ = [
    "Alert",
    "Monitor",
    "Rules",
    "StreamstepError",
    "Tick",
    "TickBatch",
    "find_episodes",
    "load_config",
    "plot_episodes",
    "read_prices",
]
