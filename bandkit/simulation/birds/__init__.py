"""Simulated birds, and the rates that they really had."""
