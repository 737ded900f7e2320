"""Telling a text file's encoding from its bytes, for configs and tables alike."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 936, 949, 950)]


def marked_encoding(head: bytes) -> str | None:
    """What the byte-order mark says, if there is one."""
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)


def unmarked_utf16(head: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte of each Latin letter."""
    if head.count(0) * 4 <= len(head):
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def is_damaged_utf8(sample: bytes) -> bool:
    """Whether bytes that are not UTF-8 are mostly so, and hence in no code page."""
    text = sample.decode(errors="replace")
    return len(re.findall("[^\0-\x7f]", text)) > 2 * text.count("\ufffd")


def guess_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # A heading or a key that is this one byte is θ in the Greek code page.
    heading = re.search(
        rb'(^|[,;\t|" ])\xe8"?[,;\t|\r\n]', sample[:2000].replace(b" \xe8", b""), re.M
    )
    if heading or re.search(rb"(^ *|params\.|[{,] *)\xe8\d?:", sample, re.M):
        return "cp1253"
    # Short Western text misleads statistical detection, but shows in its lone accents.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\xbf\x9f]", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
