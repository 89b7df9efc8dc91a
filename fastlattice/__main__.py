"""Makes `python -m fastlattice` run the `fastlattice` command."""

from fastlattice._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
