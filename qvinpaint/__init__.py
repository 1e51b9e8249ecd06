"""Restore missing or spoiled pixels in colour video.

`restore` works on arrays and `restore_file` on files. `qvinpaint.metrics` scores the result, and
`qvinpaint.quaternion` is the algebra underneath. Whatever these three modules do not list in
``__all__`` is private.
"""

from .errors import CancelledError, QvinpaintError
from .library import restore, restore_file
from .version import __version__

__all__ = ["CancelledError", "QvinpaintError", "__version__", "restore", "restore_file"]
