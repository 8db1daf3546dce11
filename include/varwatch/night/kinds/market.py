"""A market: its closes are fetched, and varwatch's own models forecast from them."""

from functools import partial

from varwatch.night.health import flaws_of_closes, of_each_subject, review_data
from varwatch.night.ingest import refresh_closes
from varwatch.night.kinds.base import SubjectKind
from varwatch.night.stages import forecast, judge, limits, outlook, overnight

MARKET = SubjectKind(
    intake=[refresh_closes],
    stages=[forecast.FORECAST, outlook.FROM_CLOSES, judge.JUDGE, overnight.FROM_CLOSES, limits.LIMITS],
    reviews=[partial(review_data, of_each_subject(flaws_of_closes))],
    needs=lambda plan: [plan.leader] if plan.leader else [],
)
