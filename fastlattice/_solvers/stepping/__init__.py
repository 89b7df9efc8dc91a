"""Time stepping of u_t = Lu + N(u), where L is a Fourier multiplier and N acts at the nodes.

A grid, an initial state and the two terms come in, and an `Evolution` comes out. The state is held
as Fourier modes. L is integrated exactly, and N by an exponential Runge–Kutta scheme.

`evolution.py` has the public function `evolve`, which checks its arguments and joins these parts:

- The equation. `modes.py` chooses the modes that survive dealiasing, and `equation.py` tabulates
  the symbols on them, with the help of `components.py` for systems. `rates.py` gives the functions
  of L that schemes need. `nonlinear.py` evaluates N, which `pointwise.py` may have compiled.
- One step. `scheme.py` says what a scheme is, and `schemes/` lists them. `stepper.py` holds the
  state, and makes each step one chain of the FFT engine's operations.
- The run. `control.py` chooses the lengths of the steps. `run.py` takes them, calls back, and
  leaves a result however it ends. `snapshots.py` keeps the states that were asked for.
"""
