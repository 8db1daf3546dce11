"""Write the survival study's page and tables to a folder."""

from pathlib import Path

from varwatch.reports.study_page import as_csv
from varwatch.survival.study import Study


def write_study(study: Study, page: str, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in study.tables.items():
        (folder / f"{name}.csv").write_text(as_csv(table), encoding="utf-8")
    (folder / "study.html").write_text(page, encoding="utf-8")
    return folder / "study.html"
