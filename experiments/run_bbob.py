"""The same as `coco-acid run`."""

import sys

from coco_acid.experiments import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
