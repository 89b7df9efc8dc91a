"""Fixed linear maps from samples to targets."""
