"""From readings, state and the time to a decision. No I/O and no clock."""
