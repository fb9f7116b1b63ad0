"""The FLAME protocol, written to be read. It is slow, and wipes nothing: never give it a face."""
