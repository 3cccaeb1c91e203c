"""The policies that the planners are compared with."""
