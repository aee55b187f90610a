"""From a situation to a plan. No I/O and no clock."""
