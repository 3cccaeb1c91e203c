"""The base station: how a plan is executed, and the accounts of bits and energy."""
