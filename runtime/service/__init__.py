"""The scan loop, and what it publishes."""
