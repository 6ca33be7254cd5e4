"""`python -m msrlab`."""

from msrlab.cli.main import main

if __name__ == "__main__":
    main()
