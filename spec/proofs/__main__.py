"""`python -m proofs [WORD]` proves the theorems, or those with WORD in their names."""

import sys
import time

from . import checks, circuits, comparisons, gates, keys, parts, scores, uploads
from .prover import ProofError, Theorem

MODULES = (uploads, scores, comparisons, keys, gates, circuits, checks, parts)


def main(word: str = "") -> None:
    everything = [value for module in MODULES for value in vars(module).values()]
    theorems = [each for each in everything if isinstance(each, Theorem) and word in each.name]
    if not theorems:
        sys.exit(f"No theorem has {word!r} in its name.")
    for theorem in theorems:
        started = time.process_time()
        try:
            queries = theorem.prove()
            theorem.refute_mistakes()
        except ProofError as error:
            sys.exit(f"FAILED {theorem.name}: {error}")
        work = f"{queries} queries, {time.process_time() - started:.1f} s"
        print(f"proved {theorem.name} ({work}); mistakes refuted: {len(theorem.mistakes)}")


main(*sys.argv[1:])
