"""The C core, bound by Cython. It decides nothing, and imports nothing else of cal."""
