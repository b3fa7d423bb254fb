"""`python -m streamproc`."""

from streamproc.cli.main import main

if __name__ == "__main__":
    main()
