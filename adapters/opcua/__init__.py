"""The plant interface over OPC UA."""
