"""Follow each page of docs/guides as its reader would.

A `toml` or `csv` block is saved under the name that precedes it, and a `sh` block is run. Each line of a
`text` block must be in what the last commands printed or mailed. The steps that need Airflow are taken by
test_local_executor.py.
"""

import re
import shlex
from pathlib import Path

import pytest

from tests.mail_server import body
from tests.site import Site
from varwatch.night.demo import prepare_demo

pytestmark = pytest.mark.system

GUIDES = Path(__file__).parents[2] / "docs" / "guides"
BLOCK = re.compile(r"(?ms)(?:`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```")

# What each guide says of the files that its reader is left with.
WRITTEN = {
    "bank": {
        "notice.txt": ["Simulated Firm", "Shares and credit sold off together."],
        "bank/reports/pack-*.html": ["Which VaR counted", "Shares and credit sold off together."],
    },
    "fund": {
        "fund/reports/pack-*.html": ["sells 40 million", "Bank shares fell again.", "Banks fall by 30%"]
    },
    "indices": {"indices/mail/2018-10-10-*.html": ["a market shock"]},
    "validation": {"credit.html": ["slow to react", "Use VaR new"]},
}


def run_line(site, line):
    """Returns what the command printed and mailed."""
    program, *words = shlex.split(line, comments=True)
    if program == "export":
        site.environment |= dict(word.split("=") for word in words)
        site.home = site.folder / site.environment["VARWATCH_HOME"]
        return ""
    assert program == "varwatch"
    if words[0] == "demo":  # the guides need only its files; `make test` runs each demo's nights
        prepare_demo(Path(words[-1]), simulated=False, book="--book" in words, fund="--fund" in words)
        return ""
    if "NUMBER" in words:
        words[words.index("NUMBER")] = re.search(r"events ack (\d+)", body(site.mails()[-1]))[1]
    earlier = len(site.mails())
    result = site.cli(*words, code=int(line.endswith("# exits 1")))
    return " ".join([result.out, result.err, *map(body, site.mails()[earlier:])])


def squeezed(text):
    return " ".join(text.split())


@pytest.mark.parametrize("guide", sorted(GUIDES.glob("*.md")), ids=lambda guide: guide.stem)
def test_a_guide_gives_the_results_that_it_states(guide, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site, said, missing = Site(tmp_path), "", []
    for name, language, text in BLOCK.findall(guide.read_text("utf-8")):
        if language == "sh":
            said = squeezed(" ".join(run_line(site, line) for line in text.splitlines()))
        elif language == "text":
            missing += [(line, said) for line in text.splitlines() if squeezed(line) not in said]
        else:
            Path(name).write_text(text, encoding="utf-8")
    assert missing == []

    for pattern, phrases in WRITTEN[guide.stem].items():
        (path,) = tmp_path.glob(pattern)
        assert [phrase for phrase in phrases if phrase not in path.read_text("utf-8")] == []
