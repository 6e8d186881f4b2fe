"""Names in any script, drawn with whichever installed fonts have their letters."""

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from tsloom.common.console import notice


def make_legible(figure: Any) -> None:
    """Give each text the fonts that it needs. What no font can draw is spelled in Latin letters.

    Args:
        figure: A matplotlib figure that is complete but not yet saved.
    """
    from matplotlib.axis import Axis
    from matplotlib.font_manager import FontProperties, findfont, get_font
    from matplotlib.text import Text

    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    if not texts:
        return
    usual = get_font(findfont(FontProperties()))
    letters = {letter for text in texts for letter in text.get_text()}
    lacking = {letter for letter in letters if _is_drawn(letter) and not usual.get_char_index(ord(letter))}
    families, lacking = _fallbacks(frozenset(lacking))
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if not lacking:
        return
    from anyascii import anyascii

    spelling = {ord(letter): anyascii(letter) or f"<U+{ord(letter):04X}>" for letter in lacking}
    example = next(text.get_text() for text in texts if not lacking.isdisjoint(text.get_text()))
    notice(
        f"No installed font can draw {example!r}, so the picture spells such names in Latin letters. "
        "Install a font for that script, such as one of the Noto family."
    )
    for axis in figure.findobj(Axis):
        # An axis writes its labels anew when it is drawn.
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if not lacking.isdisjoint("".join(labels)):
            axis.set_ticks(axis.get_ticklocs(), [label.translate(spelling) for label in labels])
    for text in texts:
        text.set_text(text.get_text().translate(spelling))


def _is_drawn(letter: str) -> bool:
    """Joiners and marks of direction need no glyph, nor does the end of a line."""
    return letter != "\n" and unicodedata.category(letter) != "Cf"


@cache
def _fallbacks(letters: frozenset[str]) -> tuple[list[str], set[str]]:
    """The families that have these letters, the most useful first, and the letters that none has."""
    covers = dict(_coverage(letters)) if letters else {}
    families, lacking = [], set(letters)
    while best := max(covers, key=lambda family: len(covers[family] & lacking), default=None):
        if not covers[best] & lacking:
            break
        families.append(best)
        lacking -= covers[best]
    return families, lacking


def _coverage(letters: frozenset[str]) -> Iterator[tuple[str, set[str]]]:
    from matplotlib import font_manager

    # matplotlib lists the fonts once and keeps that list, so it would miss one that was installed since.
    manager = font_manager.fontManager
    for file in sorted(set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}):
        with suppress(OSError, RuntimeError):
            manager.addfont(file)
    regular = {entry.name for entry in manager.ttflist if entry.style == "normal" and entry.weight == 400}
    # The font of last resort has a box for every letter.
    for family in sorted(name for name in regular if "lastresort" not in name.replace(" ", "").lower()):
        with suppress(OSError, RuntimeError, ValueError):
            wanted = font_manager.FontProperties(family=[family])
            font = font_manager.get_font(manager.findfont(wanted, fallback_to_default=False))
            yield family, {letter for letter in letters if font.get_char_index(ord(letter))}
