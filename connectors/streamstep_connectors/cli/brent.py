"""The demo's data: the Brent prices that River ships."""

from importlib.resources import files

from streamstep_connectors.config.rules import DetectorSettings, Rules
from streamstep_connectors.files.options import ReadOptions

DESCRIPTION = "Brent spot, US dollars a barrel, 1987 to 2019, at one false alarm in two years"
READING = ReadOptions(symbol="brent", date_order="mdy")
RULES = Rules(detector=DetectorSettings(false_alarm_period="2y"))
# Found by its path, since importing `river.drift` takes a second.
PATH = str(files("river") / "drift" / "datasets" / "brent_crude_oil.csv")
