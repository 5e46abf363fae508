"""A simulator served over OPC UA, as a PLC would serve a plant."""
