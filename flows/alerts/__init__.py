"""Raising alerts and the late alarm, and sending them to the webhook and to subscribers."""
