"""The command `python -m harvest_train.universal`."""

import sys

from harvest_train.cli.universal import main

sys.exit(main())
