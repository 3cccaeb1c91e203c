"""Who is in the cell and when, and what each has to send."""
