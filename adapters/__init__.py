"""The plant interface over OPC UA or a simulator, and a simulator served as a PLC."""
