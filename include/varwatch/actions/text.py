"""Names and notes that people type."""

from varwatch.errors import InputError

LONGEST_TEXT = 2000


def clean_text(text: str) -> str:
    """Make typed text safe to store and show. A browser's CRLF counts as one line break."""
    text = text.replace("\r\n", "\n")
    if len(text) > LONGEST_TEXT:
        raise InputError(f"A name or note can have {LONGEST_TEXT:,} characters; this one has {len(text):,}.")
    # PostgreSQL cannot store NUL, and escape codes would act on a reader's terminal.
    return "".join(mark for mark in text if mark.isprintable() or mark.isspace()).strip()


def required_text(text: str, complaint: str) -> str:
    """Clean typed text, and refuse it with `complaint` if nothing is left."""
    if not (cleaned := clean_text(text)):
        raise InputError(complaint)
    return cleaned
