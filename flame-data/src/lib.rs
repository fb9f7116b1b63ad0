//! Reads labelled embeddings and calibrates collections from them.
