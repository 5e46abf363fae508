"""The socrt command."""
