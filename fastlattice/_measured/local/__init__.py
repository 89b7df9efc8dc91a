"""The methods that use only the samples around a point."""
