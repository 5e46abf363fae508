"""Offline: choosing H, and verifying a deployment. The runtime never imports this."""
