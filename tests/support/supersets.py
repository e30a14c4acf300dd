"""Checking that an output has only gained."""


def lost_keys(old, new, where=""):
    """The paths of the keys in one JSON value that another lacks. A list is judged by its last item."""
    if isinstance(old, dict) and isinstance(new, dict):
        lost = [f"{where}.{key}" for key in old if key not in new]
        return lost + [path for key in old if key in new for path in lost_keys(old[key], new[key], f"{where}.{key}")]
    if isinstance(old, list) and old:
        return lost_keys(old[-1], new[-1], where + "[]") if new else [where + "[]"]
    return []
