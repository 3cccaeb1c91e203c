"""Twins, the messages they answer, and the link that is the only way to them."""
