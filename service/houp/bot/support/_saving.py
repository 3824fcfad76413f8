"""JSON files that a crash leaves either as they were or whole."""

import os
import shutil
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from houp.errors import InvalidFile, Unavailable
from houp.schemas.base import refusal

_Model = TypeVar("_Model", bound=BaseModel)

PRIVATE = 0o600


def load(model: type[_Model], file: Path) -> _Model | None:
    try:
        return model.model_validate_json(file.read_text("utf-8-sig", "replace"))
    except FileNotFoundError:
        return None
    except ValidationError as error:
        raise InvalidFile(f"{file} cannot be read. {refusal(error.errors()).detail}") from None


def save(content: BaseModel, file: Path) -> None:
    if not file.parent.is_dir():
        raise InvalidFile(f"There is no folder {file.parent} for {file.name}. Make it, or check the path.")
    partial = file.with_name(f"{file.name}.partial")
    try:
        partial.touch(PRIVATE)
        if file.exists():
            shutil.copymode(file, partial)
        with partial.open("w", encoding="utf-8") as stream:
            stream.write(content.model_dump_json(indent=2) + "\n")
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(file)
    except OSError as error:
        raise Unavailable(f"{file} cannot be saved: {error.strerror}. Check the disk and the permissions.") from None
