"""`python -m vectors` checks the files against the specification. With --write it writes them."""

import json
import sys
from pathlib import Path

from . import sessions, uploads
from .common import Json


def as_text(vectors: list[Json]) -> str:
    """One field a line."""
    objects = [
        ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in vector.items())
        for vector in vectors
    ]
    return "[{\n" + "\n}, {\n".join(objects) + "\n}]\n"


FILES = {
    "uploads.json": uploads.vectors,
    "part_uploads.json": uploads.vectors_with_parts,
    "sessions.json": sessions.vectors,
}

for file, vectors in FILES.items():
    path = Path(__file__).with_name(file)
    text = as_text(list(vectors()))
    if "--write" in sys.argv:
        path.write_text(text)
    elif path.read_text() != text:
        sys.exit(f"{file} is not what the specification gives. If that is meant, use --write.")
    print(f"{file} is what the specification gives")
