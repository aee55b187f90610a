"""A simulated PLC's OPC UA face, with the habits of real ones."""
