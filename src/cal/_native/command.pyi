from collections.abc import Callable, Mapping, Sequence

def run(
    arguments: Sequence[str], environment: Mapping[str, str], write: Callable[[str, bool], object]
) -> tuple[int, BaseException | None]: ...
