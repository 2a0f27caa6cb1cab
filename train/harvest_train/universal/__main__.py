"""The command `python -m harvest_train.universal`."""

import sys

from harvest_train.universal.command import main

sys.exit(main())
