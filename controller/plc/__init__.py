"""Everything that talks to a PLC."""
