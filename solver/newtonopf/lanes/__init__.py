"""Many scenarios at once, in vector lanes, with the constant factors of a solved neighbour: the *anchor*.

Start reading at `iteration.py`.
"""
