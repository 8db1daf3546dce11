"""How tall a mail will be, reckoned without a browser. It errs on the tall side."""

import html
import math
import re

_BLOCK = re.compile(r"<(p|h1|h2|h3|tr|br|img)\b([^>]*)>")
# By tag, as mail/frame.html sets them: a letter's width, a line's height, and the margins.
_TYPE = {
    "p": (8.2, 21, 9),
    "small": (7.1, 18.5, 9),
    "h1": (13.5, 27, 50),
    "h2": (10.5, 24, 34),
    "h3": (10, 23, 16),
    "tr": (7.4, 18.5, 9),
}
_RULED_ROW, _IMAGE_ASPECT = 8, 0.42


def estimate_height(page: str, width: int) -> float:
    """Estimate the pixels that a packaged template's page takes, where its text is `width` pixels wide."""
    _, *parts = _BLOCK.split(page.partition("<body>")[2])
    height, style = 0.0, "p"
    for tag, attributes, content in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if tag == "img":
            height += _IMAGE_ASPECT * width + 8
            continue
        is_small = "small" in attributes or content.startswith('<span class="small">')
        style = "small" if is_small else style if tag == "br" else tag
        letter, line, margins = _TYPE[style]
        text = " ".join(html.unescape(re.sub(r"<[^>]*>", "", content)).split())
        height += line * math.ceil(len(text) * letter / width)
        height += (tag != "br") * margins + ('"row"' in attributes) * _RULED_ROW
    return height
