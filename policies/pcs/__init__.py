"""`pcs`: the paper's scheduler for users who send at a fixed rate, under power control."""
