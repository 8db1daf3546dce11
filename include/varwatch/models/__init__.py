"""VaR and ES models and measures: returns in, positive losses out."""

from varwatch.models.calibrated import Calibrated
from varwatch.models.ewma import Ewma
from varwatch.models.frames import forecast
from varwatch.models.garch import ArGarch, Evt, FilteredHistoricalSimulation, Garch, Gjr
from varwatch.models.measures import (
    Risk,
    RiskInterval,
    bootstrap_interval,
    historical_risk,
    monte_carlo_risk,
    parametric_risk,
    stressed_risk,
)
from varwatch.models.overnight import Overnight
from varwatch.models.own import OwnModel
from varwatch.models.sensitivities import delta_gamma_risk, delta_normal_risk
from varwatch.models.windowed import HistoricalSimulation, Normal

__all__ = [
    "ArGarch",
    "Calibrated",
    "Evt",
    "Ewma",
    "FilteredHistoricalSimulation",
    "Garch",
    "Gjr",
    "HistoricalSimulation",
    "Normal",
    "Overnight",
    "OwnModel",
    "Risk",
    "RiskInterval",
    "bootstrap_interval",
    "delta_gamma_risk",
    "delta_normal_risk",
    "forecast",
    "historical_risk",
    "monte_carlo_risk",
    "parametric_risk",
    "stressed_risk",
]
