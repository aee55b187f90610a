"""Fault episodes, judged from the plant's side."""
