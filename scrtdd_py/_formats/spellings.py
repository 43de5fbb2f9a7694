"""What one cell means: numbers, times and texts as people and spreadsheets spell them."""

import re
import unicodedata
from datetime import datetime, timedelta


class CellError(ValueError):
    """A cell cannot be read. The cause continues a sentence that starts with its column and value."""

    def __init__(self, cause: str, remedy: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.remedy = cause, remedy


BLANKS = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\\n"})
ISO_REMEDY = "Write times like 2020-01-31T12:00:05.25Z, and in a spreadsheet keep that column as text"

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_FORMULA = re.compile(r"'*[=+\-@]")
_HARMLESS = re.compile(r"--?|-\d+(\.\d+)?")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_CLOCK = re.compile(
    r"(?P<date>.*?)(?:^|[t_ ,:-]+?)(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d*)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc?|gmt)? ?"
    r"(?:(?P<sign>[+-])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?(?: utc)?"
)
_COMPACT = re.compile(r"(\d{4}-?\d\d-?\d\d)[t_ ]?(\d\d)(\d\d)(\d\d(?:[.,]\d+)?(?:z|[+-][\d:]+)?)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)


def protect_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula. `parse_text` undoes it."""
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def parse_text(cell: str) -> str:
    text = cell.strip()
    if text[:1] not in "'=":
        return text
    if formula := _TEXT_FORMULA.fullmatch(text):
        return formula[1]
    return text.removeprefix("'") if _FORMULA.match(text) else text


def decimal_mark(cells: list[str]) -> str:
    """Return the decimal mark that most of these numbers use. 1,234 only breaks a tie."""

    def votes(mark: str) -> tuple[int, int]:
        using = [
            cell.strip() for cell in cells if mark in cell and cell.rpartition(mark)[2].strip().isdigit()
        ]
        return sum(not _MAYBE_THOUSANDS.fullmatch(cell) for cell in using), len(using)

    return max(".,", key=votes)


def parse_number(cell: str, mark: str, hemispheres: str = "") -> float:
    """Return a cell's number, or NaN if it is blank.

    `mark` is the file's decimal mark; `hemispheres` has the letters for plus and minus, such as "NS".
    """
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'").replace("−", "-").replace("–", "-")
    if text.lower() in BLANKS:
        return float("nan")
    if hemispheres:
        text = text.replace("°", "").strip().upper()
        if (digits := text.strip(hemispheres)) != text and digits.strip()[:1].isdigit():
            text = ("-" if hemispheres[1] in text else "") + digits.strip()
    if _MAYBE_THOUSANDS.fullmatch(text):
        if mark not in text:
            raise CellError(
                f"may have a decimal mark or a thousands separator, as the file's decimal mark is '{mark}'",
                "Write numbers with one kind of decimal mark and no thousands separators",
            )
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise CellError("is not a number", "Write a plain decimal number, with no unit")
    return float(text)


def parse_time(cell: str) -> tuple[int | None, int | None, bool]:
    """Return microseconds since 1970 read day first and read month first, and whether seconds are given.

    The two readings differ only for dates like 01/02/2020; one that is impossible is None.
    """
    text = " ".join(cell.lower().split()).lstrip("'")
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}".format(*compact.groups())
    clock = _CLOCK.fullmatch(text) if len(text) < 80 else None
    if clock is None or not clock["date"]:
        raise CellError(_why_no_time(text), ISO_REMEDY)
    time_of_day_us = _time_of_day_us(clock)
    day_first, month_first = (_midnight_us(*date) for date in _dates(clock["date"]))
    if day_first is None and month_first is None:
        raise CellError("has a date that does not exist", ISO_REMEDY)
    return (
        None if day_first is None else day_first + time_of_day_us,
        None if month_first is None else month_first + time_of_day_us,
        clock["second"] is not None,
    )


def _why_no_time(text: str) -> str:
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?([.,]\d+)?( ?[ap]m)?", text):
        return "has no date: a spreadsheet may have cut it to what the cell showed"
    if re.fullmatch(r"\d+([.,]\d+)?(e\+?\d+)?", text):
        return "is a number (a spreadsheet's day count, or epoch seconds?), not a date and time"
    if re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", text):
        return "has no time of day"
    return "is not a date and time that can be read" if text else "is empty"


def _time_of_day_us(clock: re.Match[str]) -> int:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    zone_hours, zone_minutes = int(clock["zone_hours"] or 0), int(clock["zone_minutes"] or 0)
    # Second 60 comes from leap seconds and from programs that round 59.996 up.
    if hour > (12 if clock["half"] else 23) or minute > 59 or second >= 61 or zone_hours > 14:
        raise CellError("has a time of day that does not exist", ISO_REMEDY)
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    zone = (60 * zone_hours + zone_minutes) * (-1 if clock["sign"] == "-" else 1)
    return (60 * hour + minute - zone) * 60_000_000 + round(second * 1e6)


def _dates(text: str) -> list[tuple[int, int, int]]:
    """Return year, month and day, read day first and read month first."""
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b| at$", "", _WEEKDAY.sub("", text)))
    months = [_MONTH_NUMBERS[part] for part in parts if part in _MONTH_NUMBERS]
    numbers = [part for part in parts if part.isdecimal()]
    if len(parts) != 3 or len(months) > 1 or len(months) + len(numbers) != 3:
        raise CellError("is not a date and time that can be read", ISO_REMEDY)
    if len(numbers[0]) == 4:
        return 2 * [(int(numbers[0]), months[0] if months else int(numbers[1]), int(numbers[-1]))]
    if len(numbers[-1]) != 4:
        raise CellError("has no four-digit year, so century and order are ambiguous", ISO_REMEDY)
    year, first = int(numbers[-1]), int(numbers[0])
    if months:
        return 2 * [(year, months[0], first)]
    second = int(numbers[1])
    # Nobody writes the month first with dots.
    return 2 * [(year, second, first)] if "." in text else [(year, second, first), (year, first, second)]


def _midnight_us(year: int, month: int, day: int) -> int | None:
    try:
        return (datetime(year, month, day) - _EPOCH) // _MICROSECOND
    except (ValueError, OverflowError):
        return None
