"""The ways in which a disk spoils a file."""

from acddist.progress import Progress


def flip(path, at=None):
    data = bytearray(path.read_bytes())
    data[len(data) * 3 // 4 if at is None else at] ^= 0x10
    path.write_bytes(data)


def swap(path):
    """Put a sound file of the same kind in its place, the nearest in size."""
    size, own = path.stat().st_size, path.read_bytes()
    others = [other.read_bytes() for other in path.parent.glob(f"[!.]*{path.suffix}")]
    others = [data for data in others if data != own]
    path.write_bytes(min(others, key=lambda data: abs(len(data) - size), default=b"other"))


DAMAGE = {
    "flipped": flip,
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-16]),
    "empty": lambda path: path.write_bytes(b""),
    "swapped": swap,
    "missing": lambda path: path.unlink(),
}


class Meddler(Progress):
    """Calls `act(label)` whenever a task has finished."""

    def __init__(self, act):
        self.advance = act
