"""Compiling a config into a plan: structure, pairing, tuning and the stability test."""
