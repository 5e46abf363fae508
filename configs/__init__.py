"""The shipped examples and their scenarios."""
