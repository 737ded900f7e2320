"""A text file's encoding, and the limit on its lines."""

import codecs
import re
from pathlib import Path

from jitvendor.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 936, 949, 950)]
_BLOCK = 2**20
MOST_LINE_CHARACTERS = 4_000_000


def find_encoding(source: str, path: Path, given: str | None) -> tuple[str, list[str]]:
    """The encoding, and a note if it is a guess."""
    with path.open("rb") as file:
        head = file.read(4096)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if not marked and not given and head.count(0) * 4 > len(head):
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    encoding = marked or given or "utf-8"
    try:
        unreadable = _first_unreadable_block(source, path, encoding)
    except LookupError:
        raise InputError(f"table.encoding={given} is unknown. Try utf-8 or cp1252.") from None
    if not unreadable:
        return encoding, []
    guess = None if marked or given else _guess_code_page(source, path, unreadable)
    if not guess or _first_unreadable_block(source, path, guess):
        raise InputError(
            f"{source} is not {encoding} text. Save it as CSV UTF-8, or name its code "
            "page, as in table.encoding=cp1252."
        )
    return guess, [
        f"{path.name} is not UTF-8, and was read as {guess}. If its text looks wrong, "
        "set table.encoding."
    ]


def _first_unreadable_block(source: str, path: Path, encoding: str) -> bytes:
    "".encode(encoding)  # refuses codecs that are not for text
    decoder, last = codecs.getincrementaldecoder(encoding)(), b""
    line = 0  # how long the last line is so far
    with path.open("rb") as file:
        try:
            while block := file.read(_BLOCK):
                text = decoder.decode(last := block)
                breaks = [
                    at for end in "\r\n" for at in (text.find(end), text.rfind(end)) if at >= 0
                ]
                if line + min(breaks, default=len(text)) > MOST_LINE_CHARACTERS:
                    raise InputError(
                        f"{source} has a line of more than {MOST_LINE_CHARACTERS:,} characters, "
                        "which is the limit. Put each scenario on a line of its own."
                    )
                line = len(text) - max(breaks) - 1 if breaks else line + len(text)
            decoder.decode(b"", final=True)
        except UnicodeError:
            return last
    return b""


def _guess_code_page(source: str, path: Path, sample: bytes) -> str:
    from charset_normalizer import from_bytes

    as_utf8 = sample.decode(errors="replace")
    if len(re.findall("[^\0-\x7f]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        with path.open(encoding="utf-8", errors="replace") as file:
            lines = iter(lambda: file.readline(MOST_LINE_CHARACTERS + 1), "")
            row = next(at for at, line in enumerate(lines, 1) if "\ufffd" in line)
        raise InputError(
            f"{source}, row {row}: the file is UTF-8, but this row is not. Retype its "
            "accented letters, or set table.encoding."
        )

    # A heading that is this one byte is θ in the Greek code page.
    if re.search(rb'(^|[,;\t|" ])\xe8"?[,;\t|\r\n]', sample[:2000].replace(b" \xe8", b""), re.M):
        return "cp1253"
    # Short Western text misleads statistical detection, but shows in its lone accents.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\xbf\x9f]", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
