"""Say what this board is. It has to run on old MicroPythons and on CircuitPython too, so that they can be named."""

import json
import os
import sys

facts = {
    "interpreter": sys.implementation.name,
    "version": list(sys.implementation.version[:3]),
    "machine": getattr(sys.implementation, "_machine", None) or os.uname().machine,
    "mpy": getattr(sys.implementation, "_mpy", 0),
    "serial": "",
    "ulab": None,
    "fat": False,
}
try:
    import machine

    facts["serial"] = "".join("%02x" % byte for byte in machine.unique_id())  # noqa: UP031
    import vfs

    facts["fat"] = any(path == "/" and "Fat" in type(mounted).__name__ for mounted, path in vfs.mount())
except (ImportError, TypeError):  # mounts can be listed from 1.25
    pass
try:
    import ulab

    facts["ulab"] = ulab.__version__
except ImportError:
    pass
print(json.dumps(facts))
