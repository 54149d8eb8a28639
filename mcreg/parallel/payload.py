"""Pickles objects for another process, leaving out those that it has been sent before."""

import hashlib
import io
import pickle
import threading
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import cloudpickle
import numpy as np
from numpy.typing import NDArray

# A pickle without its arrays, their digests in order of use, and the bytes for each digest.
_State: TypeAlias = tuple[bytes, list[bytes], dict[bytes, NDArray[np.uint8]]]


class Payload:
    """Pickled objects, in which each object that was sent before is only a number.

    `sent` maps the `id` of such an object to its position among all those sent. Equal arrays are
    stored once, since the models that `compare` reruns each hold a copy of the same data.
    """

    def __init__(self, objects: Sequence[object], sent: Mapping[int, int]) -> None:
        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, value: object) -> int | None:
                return sent.get(id(value))

        stream = io.BytesIO()
        buffers: list[pickle.PickleBuffer] = []
        Pickler(stream, protocol=5, buffer_callback=buffers.append).dump(list(objects))
        arrays = [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]
        digests = [hashlib.sha256(array.data).digest() for array in arrays]
        self._hold((stream.getvalue(), digests, dict(zip(digests, arrays, strict=True))))

    def _hold(self, state: _State) -> None:
        self._stream, self._digests, self._arrays = state
        self._objects: list[Any] | None = None
        self._lock = threading.Lock()

    def load(self, received: Sequence[object]) -> list[Any]:
        """Return the objects, given all those sent before them.

        Every call returns the same ones, so a fold keeps what it has cached from task to task.
        """

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, position: int) -> object:
                return received[position]

        with self._lock:
            if self._objects is None:
                buffers = [self._arrays[digest].data for digest in self._digests]
                self._objects = Unpickler(io.BytesIO(self._stream), buffers=buffers).load()
            return self._objects

    def __getstate__(self) -> _State:
        return self._stream, self._digests, self._arrays

    def __setstate__(self, state: _State) -> None:
        # Arrays arrive at any offset of a message, but the kernels need them aligned.
        stream, digests, arrays = state
        self._hold((stream, digests, {digest: each.copy() for digest, each in arrays.items()}))

    def __sizeof__(self) -> int:
        return len(self._stream) + sum(each.nbytes for each in self._arrays.values())
