"""How long a plan takes in simulated time: its compute time, and its rounds on the backhaul."""
