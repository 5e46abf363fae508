"""Plant models, scenarios and the steady-state optimum."""
