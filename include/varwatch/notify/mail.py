"""What a message says, and that as an e-mail: built, readdressed, or as a web page."""

import base64
import email
import email.policy
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from email.message import EmailMessage
from email.parser import BytesHeaderParser
from email.utils import format_datetime, formataddr, make_msgid
from enum import StrEnum
from typing import cast

from varwatch.config.mail import Mailbox, mailbox
from varwatch.reports.templating import render
from varwatch.support import clock
from varwatch.support.formatting import printable
from varwatch.workspace import Workspace

_POLICY = email.policy.SMTP.clone(cte_type="7bit")  # passes through any relay unchanged
_WORKBOOK = "application", "vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class MailKind(StrEnum):
    """The X-Varwatch-Kind header. A digest may hold the first five, and is named by the first of them."""

    SUMMARY = "summary"
    ACT = "act"
    EXCEPTION = "exception"
    DATA = "data"
    CHANGE = "change"
    OVERNIGHT = "overnight"
    REVIEW = "review"
    ESCALATION = "escalation"
    PACK = "pack"
    BOARD_REPORT = "board_report"
    STUDY = "study"
    FAILURE = "failure"
    TRIAL = "trial"


@dataclass(frozen=True)
class MessageContent:
    """What a message says, in the form that each channel needs."""

    kind: MailKind
    subject: str
    text: str
    html: str
    lines: Sequence[str]  # for chat: short plain paragraphs, most important first
    link: str | None
    images: Mapping[str, bytes] = field(default_factory=dict)  # PNGs by Content-ID
    attachments: Mapping[str, bytes] = field(default_factory=dict)  # pages and workbooks, by file name
    json: bytes | None = None  # the webhook's body; without one, the webhook is not called
    calls_to_act: Sequence[int] = ()  # the alerts that are escalated if nobody acknowledges them


def plain_content(
    kind: MailKind,
    subject: str,
    lines: Sequence[str],
    link: str | None = None,
    line_links: Mapping[str, str | None] | None = None,
) -> MessageContent:
    """Make a message of short paragraphs. Those in `line_links` lead to a page of their own."""
    line_links = line_links or {}
    paragraphs = [f"{line}\n{own}" if (own := line_links.get(line)) else line for line in lines]
    html = render("mail/plain.html", lines=lines, link=link, line_links=line_links)
    return MessageContent(kind, subject, "\n\n".join(filter(None, [*paragraphs, link])), html, lines, link)


def sender(workspace: Workspace) -> Mailbox:
    """Failing a setting, the login, which is the one sender that many servers allow."""
    chosen = mailbox(workspace.secrets.mail_from or workspace.config.mail.sender)
    if is_placeholder(chosen) and workspace.secrets.smtp:
        with suppress(ValueError):
            chosen = mailbox(workspace.secrets.smtp.user or "")
    return Mailbox(chosen.name or "varwatch", chosen.address)


def is_placeholder(author: Mailbox) -> bool:
    return author.address == "varwatch@localhost"


def build_mail(content: MessageContent, author: Mailbox, recipients: Sequence[Mailbox]) -> bytes:
    """The bytes are stored, so the Message-ID is the same on every attempt."""
    mail = EmailMessage(policy=_POLICY)
    mail["Subject"] = _header_text(content.subject)
    mail["Date"] = format_datetime(clock.now())
    mail["Message-ID"] = make_msgid(domain=author.address.rpartition("@")[2])
    mail["Auto-Submitted"] = "auto-generated"
    mail["X-Varwatch-Kind"] = content.kind
    mail.set_content(content.text)
    mail.add_alternative(content.html, subtype="html")
    page = cast(EmailMessage, mail.get_body(("html",)))
    for name, png in content.images.items():
        filename = f"{name.partition('@')[0]}.png"
        page.add_related(png, "image", "png", cid=f"<{name}>", disposition="inline", filename=filename)
    for name, data in content.attachments.items():
        mail.add_attachment(data, *(_WORKBOOK if name.endswith(".xlsx") else ("text", "html")), filename=name)
    # Folding can move a whole subject to the second line, which some clients show with a leading space.
    policy = _POLICY.clone(max_line_length=998) if content.subject.isascii() else _POLICY
    return readdressed(mail.as_bytes(policy=policy), author, recipients)


def readdressed(payload: bytes, author: Mailbox, recipients: Sequence[Mailbox]) -> bytes:
    """The same mail with a new From and To."""
    head, gap, body = payload.partition(b"\r\n\r\n")
    head = re.sub(rb"(?m)^(?:From|To):.*\n(?:[ \t].*\n)*", b"", head)
    # Filters distrust an id at localhost, which mail has that was queued before a sender was set.
    domain = author.address.rpartition("@")[2].encode()
    head = re.sub(rb"(?m)^(Message-ID:\s*<[^@]*@)localhost>", lambda found: found[1] + domain + b">", head)
    to = ",\r\n ".join(map(_header_address, recipients)) or "undisclosed-recipients:;"
    return f"From: {_header_address(author)}\r\nTo: {to}\r\n".encode() + head + gap + body


def is_summary(payload: bytes) -> bool:
    return BytesHeaderParser().parsebytes(payload)["X-Varwatch-Kind"] == MailKind.SUMMARY


def _header_address(address: Mailbox) -> str:
    return formataddr((_header_text(address.name), address.address))


def _header_text(text: str) -> str:
    # "=?" would start an encoded word, which can hide a line break.
    return " ".join(printable(text).split()).replace("=?", "= ?")


def as_web_page(payload: bytes) -> str:
    """A mail's HTML with its images built in, for a browser."""
    mail = email.message_from_bytes(payload, policy=_POLICY)
    html: str = cast(EmailMessage, mail.get_body(("html",))).get_content()
    for part in mail.walk():
        if part["Content-ID"]:
            image = base64.b64encode(part.get_content()).decode()
            html = html.replace(f"cid:{part['Content-ID'].strip('<>')}", f"data:image/png;base64,{image}")
    return html
