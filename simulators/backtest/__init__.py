"""Pumpwright beside other ways of running a site, on the same demand and prices."""
