"""Mobility traces: reading them, and replaying their nodes as users."""
