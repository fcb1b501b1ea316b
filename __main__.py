"""`python -m gauge_geodesic` is the `gauge-geodesic` command."""

import sys

from .gauge_geodesic_addon.standalone.commands import main

if __name__ == "__main__":
    sys.exit(main())
