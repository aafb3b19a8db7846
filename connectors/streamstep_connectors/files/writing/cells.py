"""Values as the cells of a CSV file that a spreadsheet may open."""

import json
import re
from typing import Any


def escape_formula(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula; a leading apostrophe keeps it text."""
    if isinstance(cell, list | dict):
        return json.dumps(cell, separators=(",", ":"))
    if not isinstance(cell, str):
        return cell
    # Where the list separator is a semicolon, one inside the text starts a new cell.
    return re.sub(r'(^|;)(?=[\s"]*[-=+@])', r"\1'", cell)
