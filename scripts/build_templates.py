"""Rebuilds hccr_jax/data/assets/templates.npz from the npm package hanzi-writer-data.

npm pack hanzi-writer-data@2.0.1
python scripts/build_templates.py hanzi-writer-data-2.0.1.tgz
"""

import argparse
import json
import tarfile
from pathlib import Path, PurePosixPath

import numpy as np

from hccr_jax.data.vocabulary import in_class_order

ASSETS = Path(__file__).parent.parent / "hccr_jax" / "data" / "assets"
SIDE, TOP = 1024, 900  # The source's square, whose y axis points up.


def main(package: Path) -> None:
    medians = {}
    with tarfile.open(package) as archive:
        for member in archive:
            name, file = PurePosixPath(member.name), archive.extractfile(member)
            if file and name.suffix == ".json" and len(name.stem) == 1:
                medians[name.stem] = json.load(file)["medians"]
            elif file and name.name == "ARPHICPL.TXT":
                (ASSETS / name.name).write_bytes(file.read())

    characters = in_class_order(medians)
    strokes = [stroke for character in characters for stroke in medians[character]]
    x, y = np.concatenate(strokes).T
    points = np.rint(np.clip(np.stack([x, TOP - y]) / SIDE, 0, 1) * 255).astype(np.uint8)
    np.savez_compressed(
        ASSETS / "templates.npz",
        characters=np.array([ord(character) for character in characters], np.uint32),
        stroke_counts=np.array([len(medians[character]) for character in characters], np.uint8),
        point_counts=np.array([len(stroke) for stroke in strokes], np.uint8),
        moves=np.diff(points, axis=1, prepend=np.uint8(0)),  # Differences modulo 256 compress better than points.
    )
    print(f"{len(characters):,} characters, {len(strokes):,} strokes")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("package", type=Path)
    main(parser.parse_args().package)
