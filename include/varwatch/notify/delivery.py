"""Put messages in the outbox, and empty the outbox."""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import sqlalchemy as sa

from varwatch.alerts.problems import Problem
from varwatch.domain.record import Action
from varwatch.notify.channels import CHANNELS, require_recipients, routes
from varwatch.notify.channels.base import Handover, Parcel, Route
from varwatch.notify.mail import MailKind, MessageContent, is_summary, plain_content
from varwatch.notify.transport import DeliveryError, ServerUnavailable
from varwatch.store import alerts, journal, outbox, subjects
from varwatch.store.database import Session
from varwatch.store.outbox import DeliveryState, Message, Waiting
from varwatch.store.problems import set_problems
from varwatch.support import clock
from varwatch.workspace import Workspace

_WAITING, _REFUSED = "waiting", "refused"  # the kinds of problem


@dataclass
class DeliveryReport:
    sent: list[str] = field(default_factory=list)  # a line for each message
    files: list[Path] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    tried: set[int] = field(default_factory=set)  # messages
    unavailable: set[tuple[str, str | None]] = field(default_factory=set)  # servers

    def add(self, handover: Handover) -> None:
        self.sent += [handover.said] if handover.said else []
        self.files += [handover.file] if handover.file else []
        self.problems += [_refusal(address, reply) for address, (_, reply) in handover.refused.items()]


def queue(
    workspace: Workspace,
    connection: sa.Connection,
    route: Route,
    stream: str,
    as_of: date,
    content: MessageContent,
    recipients: Collection[str] | None = None,
) -> None:
    """Fill the outbox, in the caller's transaction. `recipients` narrows a mail to some of the group."""
    chosen = tuple(address for address in route.recipients if recipients is None or address in recipients)
    if route.recipients and not chosen:
        return
    if message := _as_message(workspace, replace(route, recipients=chosen), stream, as_of, content):
        by_address = CHANNELS[route.channel].by_address
        to, group = (chosen, route.recipients) if by_address else ((route.channel,), ())
        outbox.enqueue(connection, replace(message, calls_to_act=content.calls_to_act), to, group)


def deliver(workspace: Workspace, as_of: date, so_far: DeliveryReport | None = None) -> DeliveryReport:
    """Try every waiting message once in a run, oldest first. What fails stays in the outbox for the next."""
    report = so_far or DeliveryReport()
    with workspace.database.locked("delivery") as session:
        with session.read() as connection:
            backlog = [
                waiting for waiting in outbox.list_waiting(connection) if waiting.id not in report.tried
            ]
            # The run of an old quarter's pack also sends last night's digest.
            night = max(as_of, subjects.latest_night(connection) or as_of)
        for waiting in backlog:
            report.tried.add(waiting.id)
            parcel = _as_parcel(workspace, session, waiting, night, report)
            message = parcel.message
            # All mail shares one server, but each group has chat addresses of its own.
            server = message.channel, None if CHANNELS[message.channel].by_address else message.group_name
            if parcel.recipients and server not in report.unavailable:
                error = _attempt(workspace, session, parcel, night, report)
                if isinstance(error, ServerUnavailable):
                    report.unavailable.add(server)
        with session.write() as connection:
            _follow_problems(workspace, connection, night)
    return report


def send_trial(workspace: Workspace) -> DeliveryReport:
    require_recipients(workspace)
    subject = "Trial message from varwatch"
    body = json.dumps({"subject": subject, "trial": True}).encode()
    trials = []
    for route in routes(workspace):
        line = f"Messages from varwatch reach the group {route.group}. There is nothing to do."
        trials.append((route, replace(plain_content(MailKind.TRIAL, subject, [line]), json=body)))
    return send_at_once(workspace, trials, MailKind.TRIAL, clock.today())


def send_at_once(
    workspace: Workspace, messages: Iterable[tuple[Route, MessageContent]], stream: str, as_of: date
) -> DeliveryReport:
    """Send without the database. What fails now is not sent later."""
    report = DeliveryReport()
    for route, content in messages:
        if message := _as_message(workspace, route, stream, as_of, content):
            try:
                parcel = Parcel(0, message, route.recipients, route.recipients)
                report.add(CHANNELS[route.channel].send(workspace, parcel))
            except DeliveryError as error:
                report.problems.append(str(error))
    return report


def _as_message(
    workspace: Workspace, route: Route, stream: str, as_of: date, content: MessageContent
) -> Message | None:
    payload = CHANNELS[route.channel].format(workspace, route, content)
    subject = " ".join(content.subject.split())
    return None if payload is None else Message(stream, as_of, route.group, route.channel, subject, payload)


def _as_parcel(
    workspace: Workspace, session: Session, waiting: Waiting, night: date, report: DeliveryReport
) -> Parcel:
    """Address a waiting message as the settings now ask, so that correcting them is enough to free it."""
    with session.write() as connection:
        message = outbox.get_message(connection, waiting.id)
        if message.kind == MailKind.OVERNIGHT and night >= clock.next_weekday(message.as_of):
            outbox.drop(connection, waiting.id)
            report.sent.append(f"Not sent, since its day has passed: {message.subject}")
            return Parcel(waiting.id, message, [], [])
        channel = CHANNELS[message.channel]
        configured = {route.group: route.recipients for route in channel.routes(workspace)}
        own = configured.get(message.group_name)
        if own is None and not channel.outlasts_its_settings:
            outbox.drop(connection, waiting.id)
            report.sent.append(f"Not posted, since the {channel.name} is no longer set: {message.subject}")
            return Parcel(waiting.id, message, [], [])
        # A run without the mail settings knows nothing of who should get mail.
        if not (channel.by_address and workspace.secrets.smtp):
            return Parcel(waiting.id, message, waiting.recipients, waiting.recipients)
        # A deleted group's mail is for those who are in another. A new address gets a summary of its own.
        allowed = own or [address for addresses in configured.values() for address in addresses]
        widen = bool(own) and not is_summary(message.payload)
        pending, audience = outbox.readdress(connection, waiting.id, allowed, widen=widen)
    if not pending:
        report.sent.append(f"Not mailed, since its addresses are no longer set: {message.subject}")
    return Parcel(waiting.id, message, pending, audience)


def _attempt(
    workspace: Workspace, session: Session, parcel: Parcel, night: date, report: DeliveryReport
) -> DeliveryError | None:
    failure = None
    results: dict[str, tuple[DeliveryState, str | None]]
    try:
        handover = CHANNELS[parcel.message.channel].send(workspace, parcel)
        report.add(handover)
        results = dict.fromkeys(parcel.recipients, (DeliveryState.SENT, None))
        for address, (code, reply) in handover.refused.items():
            results[address] = DeliveryState.REFUSED if code >= 500 else DeliveryState.PENDING, reply
    except DeliveryError as error:
        report.problems.append(f"{error} The message stays in the outbox, and the next run tries again.")
        failure, results = error, dict.fromkeys(parcel.recipients, (DeliveryState.PENDING, str(error)))
    with session.write() as connection:
        for recipient, result in results.items():
            outbox.record_attempt(connection, parcel.number, recipient, *result)
        if failure is None:  # so at least one recipient has it
            _record_calls_to_act(connection, parcel, night)
    return failure


def _record_calls_to_act(connection: sa.Connection, parcel: Parcel, night: date) -> None:
    """Record who was asked to act, now that the message has left. Escalation counts from here."""
    if numbers := parcel.message.calls_to_act:
        outbox.mark_reported(connection, parcel.number)
        group, channel = parcel.message.group_name, parcel.message.channel
        found, note = alerts.by_number(connection, numbers), f"To {group} by {channel}."
        facts = {"group": group, "channel": channel}
        entries = (found[number].entry(Action.REPORTED, night, note, facts=facts) for number in numbers)
        journal.append(connection, *entries)


def _refusal(address: str, reply: str) -> str:
    return f"The mail server refused {address} ({reply})."


def _follow_problems(workspace: Workspace, connection: sa.Connection, night: date) -> None:
    """Keep one alert open for each lasting fault. It recovers only when its mail gets through."""
    configured = {address for route in routes(workspace) for address in route.recipients}
    found, ended = {}, {}
    for address, reply in outbox.refused_recipients(connection).items():
        if address in configured:
            found[f"{_REFUSED}:{address}"] = _refusal(address, reply)
        else:
            ended[f"{_REFUSED}:{address}"] = f"{address} is no longer in the settings."
    if waiting := outbox.list_waiting(connection):
        found[_WAITING] = f"Mail has waited since {waiting[0].recorded_at:%F}. {waiting[0].error or ''}"
    for alert in (alert for alert in alerts.open_problems(connection, None) if alert.topic == _WAITING):
        raised = journal.of_alerts(connection, [alert.id])[alert.id][0]
        if outbox.any_dropped_since(connection, raised.recorded_at):
            ended[_WAITING] = "Some of the mail that waited was given up, or its address was dropped."
    # The server's words can differ each night, as with a request id, while the fault stays the same.
    problems = {topic: Problem(detail.strip(), topic) for topic, detail in found.items()}
    set_problems(connection, None, [_WAITING, _REFUSED], problems, night, ended)
