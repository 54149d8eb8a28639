"""Objects packed for another process, without what it has been sent before."""

import hashlib
import io
import pickle
import threading
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import cloudpickle
import numpy as np
from numpy.typing import NDArray

# The number of an earlier parcel, and of an object in it.
Place: TypeAlias = tuple[int, int]
_Bytes: TypeAlias = NDArray[np.uint8]


class Parcel:
    """`sent` has the places of objects by their id. Equal arrays are packed once."""

    def __init__(self, objects: Sequence[object], sent: Mapping[int, Place]) -> None:
        class Packer(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, value: object) -> Place | None:
                return sent.get(id(value))

        stream = io.BytesIO()
        buffers: list[pickle.PickleBuffer] = []
        Packer(stream, protocol=5, buffer_callback=buffers.append).dump(list(objects))
        arrays = [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]
        digests = [hashlib.sha256(array.data).digest() for array in arrays]
        self._hold(stream.getvalue(), digests, dict(zip(digests, arrays, strict=True)))

    def _hold(self, stream: bytes, digests: list[bytes], arrays: dict[bytes, _Bytes]) -> None:
        self._stream, self._digests, self._arrays = stream, digests, arrays
        self._objects: list[Any] | None = None
        self._opening = threading.Lock()

    def open(self, earlier: Sequence[Sequence[object]]) -> list[Any]:
        """The same objects every time, so that what they learn is kept."""

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, place: Place) -> object:
                return earlier[place[0]][place[1]]

        with self._opening:
            if self._objects is None:
                buffers = [self._arrays[digest].data for digest in self._digests]
                self._objects = Unpacker(io.BytesIO(self._stream), buffers=buffers).load()
            return self._objects

    def __getstate__(self) -> tuple[bytes, list[bytes], dict[bytes, _Bytes]]:
        return self._stream, self._digests, self._arrays

    def __setstate__(self, state: tuple[bytes, list[bytes], dict[bytes, _Bytes]]) -> None:
        # Arrays arrive at any offset of a message, but the kernels need them aligned.
        self._hold(state[0], state[1], {digest: each.copy() for digest, each in state[2].items()})

    def __sizeof__(self) -> int:
        return len(self._stream) + sum(each.nbytes for each in self._arrays.values())
