"""tqdm's progress bar, made safe to fork beside."""

from typing import TYPE_CHECKING, Any, NoReturn

from tqdm import tqdm

from mcreg._forks import writing

_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} fits [{elapsed}]"


class Bar(tqdm[NoReturn] if TYPE_CHECKING else tqdm):  # type: ignore[misc]
    """A bar whose clock includes the `delay` seconds of work before it appeared."""

    monitor_interval = 0  # or tqdm starts a thread that outlives the fit

    def __init__(self, done: int, total: int, delay: float) -> None:
        self._seconds_before = delay
        with writing:  # tqdm flushes outside its lock here, and writes so in `close`
            super().__init__(
                initial=done, total=total, desc="mcreg", leave=False, bar_format=_LAYOUT
            )

    def close(self) -> None:
        with writing:
            super().close()

    @property
    def format_dict(self) -> dict[str, Any]:
        values = dict(super().format_dict)
        return values | {"elapsed": values["elapsed"] + self._seconds_before}


Bar.set_lock(writing)
