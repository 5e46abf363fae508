"""Recording a run, reading it back, and replaying it."""
