"""Rebuilds the hanzi templates in hccr_jax/data/assets.

templates.npz comes from the npm package hanzi-writer-data:

    npm pack hanzi-writer-data@2.0.1
    python scripts/build_templates.py hanzi-writer-data-2.0.1.tgz

animcjk.npz comes from AnimCJK's medians, as lines of {"label": ..., "strokes": ...} with y pointing down:

    python scripts/build_templates.py animcjk.jsonl
"""

import argparse
import json
import tarfile
from pathlib import Path, PurePosixPath

import numpy as np

from hccr_jax.text.vocabulary import in_class_order

ASSETS = Path(__file__).parent.parent / "hccr_jax" / "data" / "assets"
SIDE, TOP = 1024, 900  # The sources' square, and its top where the y axis points up.

Medians = dict[str, list[np.ndarray]]


def read_hanzi_writer(package: Path) -> Medians:
    medians = {}
    with tarfile.open(package) as archive:
        for member in archive:
            name, file = PurePosixPath(member.name), archive.extractfile(member)
            if file and name.suffix == ".json" and len(name.stem) == 1:
                medians[name.stem] = [np.array(stroke) * (1, -1) + (0, TOP) for stroke in json.load(file)["medians"]]
            elif file and name.name == "ARPHICPL.TXT":
                (ASSETS / name.name).write_bytes(file.read())
    return medians


def read_animcjk(path: Path) -> Medians:
    """Only the characters that templates.npz lacks."""
    with np.load(ASSETS / "templates.npz") as packed:
        known = set(map(chr, packed["characters"]))
    records = map(json.loads, path.read_text("utf-8").splitlines())
    return {each["label"]: list(map(np.array, each["strokes"])) for each in records if each["label"] not in known}


def write(medians: Medians, path: Path) -> None:
    characters = in_class_order(medians)
    strokes = [stroke for character in characters for stroke in medians[character]]
    points = np.rint(np.clip(np.stack(list(np.concatenate(strokes).T)) / SIDE, 0, 1) * 255).astype(np.uint8)
    np.savez_compressed(
        path,
        characters=np.array([ord(character) for character in characters], np.uint32),
        stroke_counts=np.array([len(medians[character]) for character in characters], np.uint8),
        point_counts=np.array([len(stroke) for stroke in strokes], np.uint8),
        moves=np.diff(points, axis=1, prepend=np.uint8(0)),  # Differences modulo 256 compress better than points.
    )
    print(f"{path.name}: {len(characters):,} characters, {len(strokes):,} strokes")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path)
    source = parser.parse_args().source
    if source.suffix == ".jsonl":
        write(read_animcjk(source), ASSETS / "animcjk.npz")
    else:
        write(read_hanzi_writer(source), ASSETS / "templates.npz")
