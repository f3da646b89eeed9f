"""A multi-view video codec (H.264/MVC).

    stream = mvcodec.encode([left, right], crf=25)
    left, right = mvcodec.decode(stream)

The public names are those in `__init__.pyi`. Each is imported on first use, so `import mvcodec` is quick.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("open")  # `from mvcodec import *` must leave Python's own alone.
