"""`python -m windint_plugin`."""

import sys

from windint_plugin.cli.command import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
