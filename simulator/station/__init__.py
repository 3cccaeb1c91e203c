"""The base station: uploads wait in queues, grants give them band and power, and a link delivers their bits."""
