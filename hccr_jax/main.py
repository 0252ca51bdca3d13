"""python -m hccr_jax.main --config=configs/NAME.py[:PRESET,...] [--workdir=DIR] [--config.KEY=VALUE ...]"""

import sys

from hccr_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
