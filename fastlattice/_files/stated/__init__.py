"""What files state about themselves. A reader takes these facts before it guesses."""
