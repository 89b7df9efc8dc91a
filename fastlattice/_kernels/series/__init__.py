"""Reading a Fourier series between its nodes."""
