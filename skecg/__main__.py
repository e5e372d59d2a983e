"""Makes ``python -m skecg`` the command line."""

from .cli import main

if __name__ == "__main__":
    main()
