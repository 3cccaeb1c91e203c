"""Users' own policies: how they are found, and the adapters that run them as the built-in ones are run."""
