"""What stands between the control law and the plant: modes and holds."""
