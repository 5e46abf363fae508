"""The slow layer that moves setpoints towards the optimum. Like the law, it has no I/O or clock."""
