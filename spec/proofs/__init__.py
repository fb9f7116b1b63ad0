"""Proofs with z3. They call the specification's own functions, with z3's terms in place of ints."""
