"""The asyncio wiring of the daemon."""
