"""Reading the files people have, and writing results whole or not at all."""
