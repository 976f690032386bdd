"""Text from files, made safe to show on a terminal or in a spreadsheet."""

import re

# Control characters can move the cursor or retitle the window, and direction marks reorder text.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# What a spreadsheet would run. A signed number is not among them.
_FORMULA = re.compile(r"\s*([=@]|[+-](?![\d.,]*([eE][+-]?\d+)?%?$))")


def printable(text: str) -> str:
    """The text with each control character, tabs and line ends aside, written as its escape."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def spreadsheet_text(text: str) -> str:
    """Printable text for a CSV cell, with an apostrophe before what would run as a formula."""
    return f"'{printable(text)}" if _FORMULA.match(text) else printable(text)
