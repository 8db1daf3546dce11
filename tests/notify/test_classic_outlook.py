"""Mail must not rest on what Word's engine lacks: rgba(), max-width, and padding on paragraphs."""

import re

from tests.mail_server import body
from tests.record import TROUBLED
from tests.site import calm


def test_a_digest_and_a_review_keep_their_tints_spacing_and_width(site):
    site.with_markets(a=TROUBLED, b=calm())
    for night in ("2024-11-01", "2024-11-06", "2024-12-02"):
        site.run(night)
    assert {"act", "review"} <= {mail["X-Varwatch-Kind"] for mail in site.mails()}
    pages = [body(mail, "html") for mail in site.mails()]
    styles = re.findall(r'<(\w+)[^>]* style="([^"]*)"', "".join(pages))
    tinted = [(tag, style) for tag, style in styles if "rgba(" in style]
    padded = [style for tag, style in styles if tag == "p" and "padding" in style]
    assert tinted
    for tag, style in tinted:
        assert tag == "td" and re.search(r"background: ?#\w+; ?background-color: ?rgba", style), style
    assert all(re.search(r"margin: ?[1-9]", style) for style in padded)
    for page in pages:
        assert re.search(r'<!--\[if mso]><table[^>]* width="640".*<!--\[if mso]></td>', page, re.S)
