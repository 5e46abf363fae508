"""The state directory: what outlives the process."""
