"""The Shannon capacity of a channel, as an interval that contains it.

``__init__.pyi`` lists the public names. Each is imported on first use, so that
``channelkit --help`` does not wait for NumPy.
"""

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
