"""Containers and discs. PyAV moves the packets; what it does not report or write is read and written here.

Read `title.py` first (which files play), then `packets.py` and `track.py` (the one reader that every command uses).
On it rest `demux.py` for the coded stream, `footage.py` for pictures and `sound.py` for the other tracks. `mux.py` and
`playable.py` write. `playlist.py`, `mp4.py`, `matroska.py` and `records.py` each hold one format.
"""
