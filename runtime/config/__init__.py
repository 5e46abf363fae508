"""The deployment config: its models, its loader and its checks."""
