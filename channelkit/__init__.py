"""The Shannon capacity of a channel, as an interval that contains it.

``capacity`` takes a matrix or a ``Channel``, and returns that interval. ``certify`` proves it to
many digits and makes a certificate, which ``verify`` proves again from its file. ``estimate`` gives
a confidence interval from samples. To write a channel of your own, use ``distributions`` or
``math``, and check it with ``testing``. ``plot`` draws results.

``__init__.pyi`` lists the public names. Each is imported on first use, so that
``channelkit --help`` does not wait for NumPy.
"""

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
