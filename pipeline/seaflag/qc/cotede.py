from typing import Any


def load_json(data: bytes, origin: str) -> Any:
    raise NotImplementedError


def is_configuration(content: Any) -> bool:
    return False


def translate(content: Any, origin: str) -> Any:
    raise NotImplementedError
