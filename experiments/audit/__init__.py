"""Measures what a curious coordinator could learn of users' gains."""
