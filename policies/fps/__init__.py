"""`fps` and `fps-block`: the paper's scheduler for users who send at fixed power."""
