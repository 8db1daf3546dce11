"""Alerts that no rule computes: trouble with data or delivery, and one-off notices."""

import re
from bisect import bisect_left
from dataclasses import dataclass

# In the place of a rule's name.
DATA, DELIVERY, EXCEPTION, LIMIT = "data", "delivery", "exception", "limit"
RESTATED = "restated"
MODEL, STOPPED = "model", "stopped"  # the rule and the topic of a user's model that fails

# By "rule:kind of topic", or by rule alone.
HEADLINES = {
    "data:feed": "Update failed",
    "data:stale": "Data is overdue",
    "data:unscored": "Statistics failed",
    "data:frozen": "Feed looks frozen",
    "data:gap": "Days are missing",
    "data:held": "Close held back",
    "data:history": "Not enough history",
    "data:converted": "VaR was converted",
    "data:restated": "Hit restated",
    "data:redelivered": "Figures restated",
    "data:withheld": "Submission held back",
    "data:arriving": "File still arriving",
    "data:unsuited": "Earlier files not read again",
    "data:dropped": "A corrected file left a row behind",
    "data:jump": "VaR jumped",
    "data:unchecked": "A limit cannot be checked",
    "data:stopped": "Figures have stopped",
    "data:appeared": "New desk",
    "data:vanished": "Desk is behind its book",
    "data:parent": "The hierarchy is broken",
    "data:source": "Trouble with a price source",
    "data:dividend": "Dividend left out",
    "data:split": "Closes re-based",
    "data:worth": "Holdings jumped in worth",
    "data:unpriced": "VaR withheld",
    "data:derivative": "Derivatives are left out",
    "data": "Data problem",
    "exception:deadline": "Deadline is near",
    "exception:lapsed": "Exception restated",
    "exception:withdrawn": "Exception withdrawn",
    "exception": "Exception",
    "limit:near": "VaR is near its limit",
    "limit:over": "VaR is over its limit",
    "limit:reportable": "Limit excess must be reported",
    "limit:overshootings": "Overshootings must be reported",
    "limit:deadline": "A fund's report is due",
    "limit:overdue": "A fund's report is overdue",
    "model:stopped": "Model has stopped",
    "delivery": "Mail not delivered",
}


_TIERS = 5, 21  # a week and a month of trading days
_TOLD = "told:"
_DATE_WORD = re.compile(r"mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")


def wording(text: str) -> str:
    """The words of a message, less those that vary: figures, dates, times, and ids with a digit."""
    words = re.findall(r"\w[\w/+=-]*", text.lower())
    return " ".join(word for word in words if not (re.search(r"\d", word) or _DATE_WORD.fullmatch(word)))


@dataclass(frozen=True)
class Problem:
    """Trouble that lasts. It is told once, and again only for a new fault or a size in a higher tier."""

    detail: str
    fault: str | None = None  # words that each name a fault; by default, the wording of `detail`
    size: int = 0  # such as the days that are missing

    def after(self, told: str | None, told_size: float) -> tuple[bool, str]:
        """Whether this is worth telling after what was told, and the value of `told` for next time."""
        words = set((wording(self.detail) if self.fault is None else self.fault).split())
        if not (told and told.startswith(_TOLD)):  # it is new, or an earlier version has told it
            return False, " ".join([_TOLD, *sorted(words)])
        known = set(told.split()[1:])
        # In a message, one new word may be a plural, or an id that happens to have no digit.
        is_new = len(words - known) > (1 if self.fault is None else 0)
        if is_new or bisect_left(_TIERS, self.size) > bisect_left(_TIERS, told_size):
            return True, " ".join([_TOLD, *sorted(words | known)])
        return False, told
