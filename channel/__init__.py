"""Where users are and what the radio does. It is reached through a scenario's keys, and exports nothing."""

__all__: list[str] = []
