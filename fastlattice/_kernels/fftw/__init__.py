"""FFTW's plans, as pointers that compiled code can call.

A `Problem` goes in, and two addresses come out: a plan, and the C function that runs it.

- `problem.py` describes a batch of transforms, as FFTW's guru interface does.
- `private_copy.py` plans in a second copy of the library that pyFFTW links. It is the first choice.
- `through_pyfftw.py` has pyFFTW plan, where FFTW's symbols are hidden, as they are on Windows.
- `plan.py` chooses between those two, and holds the planner's lock.

Both give the same plans and the same pointers, so nothing else depends on the platform.
"""
