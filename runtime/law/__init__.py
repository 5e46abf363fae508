"""The control law: plain objects with no I/O, clock or asyncio."""
