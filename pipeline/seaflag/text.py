"""Text as people save and type it: encodings, TOML settings, regions, and cells that a spreadsheet leaves alone."""

import codecs
import math
import re
import tomllib
import typing
from collections.abc import Mapping, Sequence
from typing import Any

import pydantic

from seaflag.errors import UsageError, suggest

_Model = typing.TypeVar("_Model", bound=pydantic.BaseModel)

MAX_SETTINGS_BYTES = 4 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
_STRAY_BYTES = "seaflag.windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1").translate(_WINDOWS_1252), error.end


codecs.register_error(_STRAY_BYTES, _as_windows_1252)


def detect_encoding(head: bytes) -> str:
    """The Unicode encoding of a text that starts with these bytes. Without a mark, ASCII's zero bytes tell."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[: min(len(head), 256) // 4 * 4]
    zeros = tuple(sample[start::4].count(0) > 0.7 * len(sample) / 4 for start in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get(zeros, "utf-8")  # type: ignore[arg-type]


def text_decoder(head: bytes) -> codecs.IncrementalDecoder:
    """A decoder for the text that starts with `head`. Bytes that are not UTF-8 are read as Windows-1252."""
    encoding = detect_encoding(head)
    return codecs.getincrementaldecoder(encoding)(_STRAY_BYTES if encoding.startswith("utf-8") else "strict")


def decode_text(data: bytes, origin: str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, with or without a byte-order mark."""
    try:
        return text_decoder(data).decode(data, final=True).lstrip("\ufeff")
    except UnicodeError:
        raise UsageError(
            f"{origin} starts as {detect_encoding(data).upper()} text but is cut short or damaged. "
            "Save it again as UTF-8."
        ) from None


def load_toml(data: bytes, origin: str) -> dict[str, Any]:
    if len(data) > MAX_SETTINGS_BYTES:
        raise UsageError(
            f"{origin} is larger than {MAX_SETTINGS_BYTES // 2**20} MiB, the limit for settings. "
            "Check that it is the file you meant."
        )
    text = re.sub(r"\r+\n|\r", "\n", decode_text(data, origin)).rstrip("\x1a\x00")
    # Text pasted from a page or a word processor is indented and spaced with no-break spaces.
    attempts = dict.fromkeys([text, re.sub("[\u00a0\u202f]", " ", text).replace("\ufeff", "").replace("\u200b", "")])
    if any(_has_deep_key(attempt) for attempt in attempts):
        raise UsageError(f"{origin} has a key of more than 64 parts. Check that it is the file you meant.")
    for attempt in attempts:
        try:
            return tomllib.loads(attempt)
        except RecursionError:
            raise UsageError(f"{origin} is nested too deeply. Check that it is the file you meant.") from None
        except ValueError as error:
            problem = str(error)
    raise UsageError(_toml_message(origin, problem, attempt))


def _has_deep_key(text: str) -> bool:
    """The parser's time and memory grow with the square of a dotted key's length."""
    part = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
    return re.search(rf"(?:^|[{{,])[ \t\[]*+(?:{part}){{64}}", text, re.MULTILINE) is not None


_TOML_HINTS = (
    (r"[“”‘’]", 'Replace the curly quotes with straight ones (").'),  # noqa: RUF001
    (r'"[^"]*\\', "Write a Windows path in single quotes, or with forward slashes."),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "Write decimals with a point."),
    (r"=\s*(True|TRUE|False|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[^\s\d\"'\[{+-]", "Put text in double quotes."),
    (r"^\s*[\w.-]+\s*:", "Write settings as key = value."),
    (r"^\s*(;|//)", "Start a comment with #."),
)


def _toml_message(origin: str, problem: str, text: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"\(at line (\d+), column \d+\)$", problem)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    cause = re.sub(r"\s*\(at [^()]*\)$", "", problem)[:200]
    if re.match("Cannot (overwrite|declare)|Duplicate", cause):
        hint = "Give each key and each [section] once."
    else:
        # The line itself is not shown: it may hold a secret.
        line = lines[number - 1][:1000]
        hint = next((hint for sign, hint in _TOML_HINTS if re.search(sign, line)), "Correct that line.")
    return f"{origin}, line {number}, is not valid TOML: {cause}. {hint}"


def _plain_key(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


class Settings(pydantic.BaseModel):
    """Validated options. Keys match whatever their letter case, and so do the words of a fixed choice."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid")

    @pydantic.model_validator(mode="before")
    @classmethod
    def _match_spelling(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        names = {_plain_key(name): name for name in fields}
        matched: dict[Any, Any] = {}
        for key, value in given.items():
            name = names.get(_plain_key(key), key) if isinstance(key, str) else key
            if name in matched:
                raise ValueError(f"{name} is given twice, in different spellings. Remove one")
            if name in fields and isinstance(value, str):
                words = {word.lower(): word for word in _choices(fields[name].annotation)}
                value = words.get(value.strip().lower(), value)
            matched[name] = value
        return matched


def _choices(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return [word for word in typing.get_args(annotation) if isinstance(word, str)]
    return [word for inner in typing.get_args(annotation) for word in _choices(inner)]


def validated(model: type[_Model], given: Any, origin: str) -> _Model:
    try:
        return model.model_validate(given)
    except pydantic.ValidationError as error:
        raise UsageError(validation_message(error, model, origin)) from None


def validation_message(error: pydantic.ValidationError, model: type[pydantic.BaseModel], origin: str) -> str:
    """One line for each fault in a user's settings: the file, the key, the cause and the nearest valid name."""
    lines: dict[str, str] = {}
    for fault in error.errors(include_url=False):
        key, owners = _locate(model, fault["loc"])
        if fault["type"] == "extra_forbidden":
            valid = [field.alias or name for owner in owners for name, field in owner.model_fields.items()]
            cause = f"unknown setting. {suggest(str(fault['loc'][-1]), valid)}"
        elif fault["type"] == "missing":
            cause = "this setting is needed. Add it."
        elif fault["type"] in ("value_error", "assertion_error"):
            cause = fault["msg"].partition(", ")[2]
        elif fault["type"] in ("model_type", "dict_type"):
            cause = "should be a section with its own keys, not a single value"
        else:
            cause = fault["msg"].replace("Input should", "should").replace("valid tuple", "list in [brackets]")
            if isinstance(fault["input"], str | int | float):
                cause += f", not {repr(fault['input'])[:60]}"
        cause += "" if cause.endswith((".", "?")) else "."
        lines.setdefault(key, f"{origin}: {key}: {cause}" if key else f"{origin}: {cause}")
    shown = list(lines.values())
    return "\n".join(shown if len(shown) <= 10 else [*shown[:10], f"... and {len(shown) - 10} more."])


def _locate(model: type[pydantic.BaseModel], location: Sequence[int | str]) -> tuple[str, list[Any]]:
    """The dotted key that pydantic's location means, and the models whose fields the last part should be among."""
    key, owners, inside = "", [model], [model]
    for part in location:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif not _names_a_type(part, inside):
            key, owners = f"{key}.{part}" if key else part, inside
            found = [f for m in inside for name, f in m.model_fields.items() if part in (name, f.alias)]
            if found:
                inside = [inner for field in found for inner in _models_in(field.annotation)]
    return key, owners


def _names_a_type(part: str, models: Sequence[type]) -> bool:
    """Pydantic adds the member of a union that it was trying to the location."""
    return "[" in part or part in ("str", "int", "float", "bool") or any(part == m.__name__ for m in models)


def _models_in(annotation: Any) -> list[type[pydantic.BaseModel]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        return [annotation] if issubclass(annotation, pydantic.BaseModel) else []
    return [model for inner in typing.get_args(annotation) for model in _models_in(inner)]


# Apostrophes already in front get one more, so that the escape can be undone.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@\uff0b\uff0d\uff1d\uff20])")


def csv_safe(text: str) -> str:
    """Text that a spreadsheet shows and does not run: an apostrophe goes in front of whatever starts a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def csv_original(text: str) -> str:
    """The inverse of `csv_safe`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def parse_region(text: str | Sequence[float]) -> tuple[float, float, float, float]:
    """West, south, east and north, with longitudes from -180 to 180. West above east crosses the date line."""
    parts: Sequence[Any] = text
    if isinstance(text, str):
        plain = text.replace("−", "-").strip(" \t\n[]()")
        parts = plain.replace(",", ".").split(";") if ";" in plain else re.split(r"\s*[,/]\s*|\s+", plain)
    try:
        west, south, east, north = (float(part) for part in parts)
    except (TypeError, ValueError):
        west = south = east = north = math.nan
    if not (-90 <= south <= north <= 90 and -180 <= west <= 360 and -180 <= east <= 360):
        raise UsageError(
            f"{text!r} is not a region. Give west, south, east and north in degrees, such as -40,-10,20,15, "
            "with south not above north."
        )
    if east - west >= 360:
        return -180.0, south, 180.0, north
    return west - 360 * (west > 180), south, east - 360 * (east > 180), north
