import sys

from polars_offpolicy._cli import main

sys.exit(main())
