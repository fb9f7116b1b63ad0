"""Embeddings, and what a browser uploads for each."""

from collections.abc import Iterator

from flame import upload
from flame.template import RefusedError, Space

from .common import Json, invented, published, seeds


def values(name: str, dim: int, scale: float = 1.0) -> list[float]:
    return [number * scale / 1000 for number in invented(name, dim, 1000)]


def example(name: str, metric: str, embedding: list[float], **settings: object) -> Json:
    inputs: Json = {"dim": len(embedding), "metric": metric, **settings}
    space = Space(**inputs)
    seed = next(seeds(name))
    try:
        template = space.normalise(embedding)
    except RefusedError:
        template = None
    assert (template is None) == name.startswith("refused"), name
    lo, hi = space.band()
    threshold = 0.37
    return {
        "name": name,
        **inputs,
        "embedding": embedding,
        "seed": seed.hex(),
        "template": template,
        "upload": template and published(upload.share(template, seed)),
        "lo": lo,
        "hi": hi,
        "threshold": threshold,
        "squared_threshold": space.squared_threshold(threshold),
    }


def vectors() -> Iterator[Json]:
    for dim in (1, 8, 9, 128):
        yield example(f"cosine, dim {dim}", "cosine", values("face", dim))
    yield example("huge values", "cosine", [1e300, -3e299, 2e-300])
    yield example("tiny values", "cosine", [1e-300, -3e-301, 0.0])
    halves = [0.5, -0.5, 1.5, 2.5, -2.5, 0.49999999999999994, 1000.5]
    yield example("halves", "euclidean", halves, max_norm=2047)
    yield example("just over max_norm", "euclidean", [3, 4.000004], min_norm=1, max_norm=5)

    face = values("face", 40)
    center = values("center", 40, scale=0.5)
    directions = [values(f"direction {at}", 40) for at in range(3)]
    yield example("a center", "cosine", face, center=center)
    yield example("directions", "cosine", face, directions=directions)
    for metric in ("cosine", "euclidean"):
        settings = {"min_norm": 1, "max_norm": 7.5, "center": center, "directions": directions}
        yield example(f"every setting, {metric}", metric, face, **settings)

    yield example("refused: all zeros", "cosine", [0, 0], center=[1, 2])
    yield example("refused: the center", "cosine", [1, 2], center=[1, 2])
    yield example("refused: too short", "euclidean", [0.3, 0.4], min_norm=1, max_norm=5)
    yield example("refused: too long", "euclidean", [3, 4.0001], max_norm=5)
    yield example("refused: rounds to zero", "euclidean", [0.001, 0.001], max_norm=5)
    yield example("refused: the wrong scale", "cosine", values("face", 40, 0.125), center=center)
    yield example("refused: in the directions", "cosine", directions[1], directions=directions)
    settings = {"center": center, "directions": directions}
    yield example("refused: only the center is left", "cosine", directions[1], **settings)


def fused(name: str, parts: list[Json]) -> Json:
    """Each part has a `weight`, a `floor` and an `embedding`, and may have other settings."""
    seed = next(seeds(name))
    threshold = 0.37
    templates, described = [], []
    for part in parts:
        settings = {key: part[key] for key in ("center", "directions") if key in part}
        space = Space(len(part["embedding"]), "cosine", **settings)
        templates.append(space.normalise(part["embedding"]))
        floor = None if part["floor"] is None else space.squared_threshold(part["floor"])
        described.append({"dim": space.dim, "metric": "cosine", **part, "squared_floor": floor})
    return {
        "name": name,
        "parts": described,
        "seed": seed.hex(),
        "upload": published(upload.share_parts(templates, seed)),
        "threshold": threshold,
        "squared_threshold": sum(part["weight"] for part in parts)
        * space.squared_threshold(threshold),
    }


def vectors_with_parts() -> Iterator[Json]:
    face = {"weight": 9, "floor": 0.22, "embedding": values("face", 40)}
    face |= {"center": values("center", 40, scale=0.5), "directions": [values("direction", 40)]}
    voice = {"weight": 7, "floor": None, "embedding": values("voice", 9)}
    yield fused("two parts", [face, voice])
    yield fused("four equal parts", [voice] * 4)
