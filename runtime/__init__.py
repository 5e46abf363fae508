"""The config, the control law, its supervision and the service that runs them."""
