"""All of the core that our own tools use, beside its public names. None of it is public, or promised.

Each face is a stub that lists its names, and loads each on first use.
"""
