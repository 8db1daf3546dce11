"""A portfolio's P&L, VaR, ES, their parts and its stress results, from holdings and prices."""

from varwatch.portfolios.frames import PortfolioRisk

__all__ = ["PortfolioRisk"]
