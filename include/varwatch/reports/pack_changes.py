"""What differs between two issues of a desk's pack for one date, in sentences."""

from collections.abc import Iterator, Mapping
from operator import itemgetter
from typing import Any

from varwatch.backtests.result import show
from varwatch.supervision.deadlines import STEPS
from varwatch.supervision.register import is_material

Figures = Mapping[str, Any]

_COUNTS = {
    "actual": "exceptions on actual P&L",
    "hypothetical": "exceptions on hypothetical P&L",
    "ruling": "the ruling count",
    "zone": "the zone",
    "plus_factor": "the plus factor",
    "multiplier": "the multiplier",
    "desk_passes": "within the desk limit",
    "waived": "the ruling count after waivers",
}
_ATTRIBUTION = {"spearman": "Spearman", "ks": "KS", "zone": "the zone"}
_LISTED_DAYS = 5


def changes_between(old: Figures, new: Figures) -> list[str]:
    """Each has `desk_figures`, the `version`, the `settings`, and each day's figures in `daily`."""
    found = [
        *_differences("The window", old["window"], new["window"], {"first": "first day", "last": "last day"}),
        *_differences("The official VaR", _terms(old), _terms(new) if "official" in old else {}),
        *_counts(old, new),
        *_differences("Attribution", old["pla"] or {}, new["pla"] or {}, _ATTRIBUTION),
        *_days(old["daily"], new["daily"]),
        *_register(old, new),
        *_differences("Tests", _verdicts(old), _verdicts(new)),
        *_differences("Settings", old["settings"], new["settings"]),
        *_differences("varwatch", old, new, {"version": "the version"}),
    ]
    return found or ["Details changed, but no count, zone or verdict."] * (old != new)


def _differences(
    title: str, old: Figures, new: Figures, names: Mapping[str, str] | None = None
) -> Iterator[str]:
    names = names or {key: key for key in {**old, **new}}
    if changes := [
        f"{name} from {_show(old.get(key))} to {_show(new.get(key))}"
        for key, name in names.items()
        if old.get(key) != new.get(key)
    ]:
        yield f"{title}: {'; '.join(changes)}."


def _show(value: Any) -> str:
    if value is None or value == "":
        return "none"
    return f"\u201c{value}\u201d" if isinstance(value, str) and " " in value else show(value)


def _counts(old: Figures, new: Figures) -> Iterator[str]:
    def by_model(figures: Figures) -> Figures:
        columns = filter(None, [figures["var_99"], figures["var_975"], *figures["other_var"]])
        return {column["model"]: column | {"waived": column["after_waivers"]["ruling"]} for column in columns}

    before, now = by_model(old), by_model(new)
    for model in {**before, **now}:
        yield from _differences(model, before.get(model, {}), now.get(model, {}), _COUNTS)


def _days(old: Figures, new: Figures) -> Iterator[str]:
    if days := [day for day in new if old.get(day, new[day]) != new[day]]:
        more = f" and {len(days) - _LISTED_DAYS} more days" if len(days) > _LISTED_DAYS else ""
        yield f"The figures of {', '.join(days[:_LISTED_DAYS])}{more} changed."


def _register(old: Figures, new: Figures) -> Iterator[str]:
    """The same change to several of a day's exceptions is said once."""
    identity = itemgetter("date", "model", "pnl_kind")
    before = {identity(case): case for case in old["exceptions"]}
    said: dict[tuple[str, str], list[str]] = {}
    for case in new["exceptions"]:
        earlier = before.get(identity(case))
        if what := "new" if earlier is None else ", ".join(_case_changes(earlier, case)):
            said.setdefault((case["date"], what), []).append(f"{case['model']} on {case['pnl_kind']}")
    for (day, what), cases in said.items():
        yield f"The exception of {day} ({', '.join(cases)}): {what}."


def _case_changes(old: Figures, new: Figures) -> Iterator[str]:
    def differ(*prefixes: str) -> bool:
        return any(old.get(key) != value for key, value in new.items() if key.startswith(prefixes))

    if differ("withdrawn_on"):
        yield "withdrawn" if new["withdrawn_on"] else "an exception again"
    for key, name in (("pnl", "P&L"), ("var", "VaR")):
        if old[key] != new[key]:
            yield f"{name} from {_show(old[key])} to {_show(new[key])}"
    if differ("category", "expla"):
        had, has = old["explanation"], new["explanation"]
        yield "explanation changed" if had and has else "explained" if has else "explanation lapsed"
    if differ("waiver"):
        had, has = old["waiver_reason"], new["waiver_reason"]
        ended = "waiver lapsed" if is_material(old, new) else "waiver taken back"
        yield "waiver changed" if had and has else "waived" if has else ended
    for step in STEPS:
        if differ(f"{step}_met"):
            yield f"{step} step done on {new[f'{step}_met_on']}"


def _terms(figures: Figures) -> Figures:
    """An issue of an earlier release has none."""
    return {term["model"]: f"{term['first']} to {term['last']}" for term in figures.get("official", ())}


def _verdicts(figures: Figures) -> Figures:
    return {"{test} of {model} on {pnl_kind}".format(**test): test["verdict"] for test in figures["tests"]}
