"""The study as one self-contained HTML page, and its tables as CSV."""

import base64
import io
from collections.abc import Callable

import pandas as pd

from varwatch.reports import study_charts
from varwatch.reports.charts import data_uri
from varwatch.reports.spreadsheet import write_csv
from varwatch.reports.templating import render
from varwatch.survival.study import DISTRIBUTIONS, Study

_WORST_DAYS = 12


def as_csv(table: pd.DataFrame) -> str:
    text = io.StringIO()
    plain = table.assign(date=table["date"].dt.date) if "date" in table else table
    write_csv(text, list(plain.columns), plain.itertuples(index=False))
    return text.getvalue()


def findings(study: Study) -> list[str]:
    """One sentence for each model."""
    shapes, sentences = study.tables["shapes"].query("factor == 'model'").set_index("group"), []
    for model, part in study.tables["series"].groupby("model", sort=False):
        row = shapes.loc[str(model)].to_dict()
        interval = f" ({row['low']:.2f} to {row['high']:.2f})" if len(part) > 1 else ""
        sentences.append(
            f"{model}: mean k {row['mean_k']:.2f}{interval}. "
            f"Hits cluster significantly in {(part['k_high'] < 1).sum()} of {len(part)} markets."
        )
    return sentences


def study_page(study: Study, environment: str | None, advance: Callable[[], None]) -> str:
    tables, p = study.tables, 1 - study.level
    panels: dict[str, list[tuple[str, str]]] = {}
    for member in study.members:
        chart = data_uri(study_charts.series_panels(member, study.level))
        panels.setdefault(member.name, []).append((member.model, chart))
        advance()
    curves = tables["survival"].groupby("factor")
    charts = {
        **{str(factor): study_charts.survival_curves(rows, p) for factor, rows in curves},
        "hazard": study_charts.hazards(tables["hazard"], p),
        "halves": study_charts.halves(tables["series"]),
        "joint": study_charts.joint_breaches(tables["joint_breaches"]),
    }
    return render(
        "study.html",
        study=study,
        environment=environment,
        first=min(member.dates[0] for member in study.members).item(),
        last=max(member.dates[-1] for member in study.members).item(),
        findings=findings(study),
        charts={name: data_uri(png) for name, png in charts.items()},
        panels=panels,
        tables=tables | _summaries(tables),
        downloads={name: base64.b64encode(as_csv(table).encode()).decode() for name, table in tables.items()},
    )


def _summaries(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    series, joint = tables["series"], tables["joint_breaches"]
    counts = {
        "series": series["hits"] > 0,
        **{f"{name} best": series["best"] == name for name in DISTRIBUTIONS},
        "Weibull beats exponential": series["aic_weibull"] < series["aic_exponential"],
        "Weibull beats lognormal": series["aic_weibull"] < series["aic_lognormal"],
        "Lilliefors rejects at 1%": series["lilliefors_p"] <= 0.01,
    }
    models = series.groupby("model", sort=False)
    stability = models[["k_first_half", "k_second_half"]].mean()
    stability["series tested"] = models["stability_p"].count()
    stability["changed at 5%"] = (series["stability_p"] <= 0.05).groupby(series["model"]).sum()
    by_day = joint.pivot_table(values="breached", index="date", columns="model", fill_value=0).astype(int)
    by_day = by_day[list(models.indices)]
    worst = by_day.sum(axis=1).nlargest(_WORST_DAYS).index
    return {
        "fits": pd.DataFrame(counts).groupby(series["model"], sort=False).sum().reset_index(),
        "stability": stability.reset_index(),
        "worst_days": by_day.loc[worst].add_prefix("by ").reset_index(),
    }
