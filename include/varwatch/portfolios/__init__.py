"""A portfolio's P&L, VaR, ES, their parts and its stress results, from holdings and prices."""
