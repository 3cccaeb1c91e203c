"""`auction`: the coordinator posts a price of band, and each twin turns it into a request in every slot."""
