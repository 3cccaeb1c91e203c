"""Solvers of the relaxations. Each has a coordinator half and a twin half."""
