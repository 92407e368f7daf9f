"""Train an agent. The same as `deeptt train`; see `python train.py --help`."""

import sys

from deeptt.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
