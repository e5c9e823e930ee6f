"""`python -m neura_desktop` is the `neura` command."""

from neura_desktop.cli.main import main

if __name__ == "__main__":
    main()
