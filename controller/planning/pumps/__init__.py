"""From flows to the runs of single pumps."""
