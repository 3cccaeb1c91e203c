"""Studies: their files, the sweep that runs them, and the folder that holds their results."""
