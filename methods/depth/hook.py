"""Gives the decoder the concealment of depth maps, which is imported only once a picture is damaged."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mvcodec.decoder.conceal.picture import DamagedPicture
    from mvcodec.decoder.slices import Concealer


def depth_concealer(method: str | None = None) -> "Concealer":
    """For `StreamDecoder(conceal=...)`. `method` names the way to restore depth maps."""
    if method is not None:
        from mvcodec.methods.depth.concealment import check_method

        check_method(method)

    def conceal(picture: "DamagedPicture") -> None:
        from mvcodec.methods.depth.concealment import conceal_with_depth

        conceal_with_depth(picture, method)

    return conceal
