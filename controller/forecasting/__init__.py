"""Demand and price forecasts. No I/O and no clock."""
