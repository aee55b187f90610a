"""Pumpwright. The public Python interface is controller.api; the rest is private."""
