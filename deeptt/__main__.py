import sys

from deeptt.cli import main

sys.exit(main())
