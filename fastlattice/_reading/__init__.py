"""Files become `Samples` and `Volume` objects."""
