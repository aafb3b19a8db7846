"""Fonts for the symbols that matplotlib's own cannot draw, such as Chinese and Japanese ones."""

import contextlib
import logging

from matplotlib import font_manager, rcParams

log = logging.getLogger(__name__)


def families_for(text: str) -> list[str]:
    """The usual family, and then whichever installed ones have the characters that it lacks."""
    families, manager = list(rcParams["font.family"]), font_manager.fontManager
    missing = _lacking(manager.findfont(font_manager.FontProperties()), set(text))
    if missing:  # matplotlib's list is a cache, and may be older than a font
        for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
            with contextlib.suppress(OSError, RuntimeError):
                manager.addfont(file)
    for font in sorted(manager.ttflist if missing else [], key=lambda font: font.name):
        if "Last Resort" not in font.name and (left := _lacking(font.fname, missing)) < missing:
            families, missing = [*families, font.name], left
    if missing:
        log.warning(
            "no font here has %s, so the picture lacks them; for Chinese, Japanese or Korean,"
            " install Noto Sans CJK (apt install fonts-noto-cjk)",
            " ".join(sorted(missing)[:5]),
        )
    return families


def _lacking(file: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):
        return characters
    return {
        each for each in characters if each.isprintable() and not font.get_char_index(ord(each))
    }
