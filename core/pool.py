"""Reuses picture memory, whose first touch costs more than coding a skipped macroblock does."""

from mvcodec.core.picture import Picture


class Lease:
    """A picture that goes back to its pool when the last user lets go of this object."""

    def __init__(self, picture: Picture, free: list[Picture]) -> None:
        self.picture, self._free = picture, free

    def __del__(self) -> None:
        self._free.append(self.picture)


class PicturePool:
    """Pictures of one size and kind. Any thread may take one."""

    def __init__(self, width_in_mbs: int, height_in_mbs: int, half_planes: bool, mbs: bool) -> None:
        self._kind = (width_in_mbs, height_in_mbs, half_planes, mbs)
        self._free: list[Picture] = []

    def take(self) -> Lease:
        try:
            picture = self._free.pop()
        except IndexError:
            picture = Picture.allocate(*self._kind)
        picture.restart()
        return Lease(picture, self._free)
