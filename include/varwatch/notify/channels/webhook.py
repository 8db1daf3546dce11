"""Digests and overnight warnings as JSON, for a program of the user's own."""

from urllib.parse import urlsplit

from varwatch.config.mail import Group
from varwatch.notify.channels.base import Channel, Handover, Parcel, Route
from varwatch.notify.mail import MessageContent
from varwatch.notify.transport import DeliveryError, call_web_address, reach_host
from varwatch.workspace import Workspace

GROUP = "(webhook)"  # no configured group can have this name

_TITLE = "The webhook"
_CHAT_HOSTS = {"hooks.slack.com": "SLACK", "webhook.office.com": "TEAMS"}


class Webhook(Channel):
    name = "webhook"

    def routes(self, workspace: Workspace) -> list[Route]:
        route = Route(GROUP, self.name, Group(min_severity="warning"))
        return [route] if workspace.secrets.webhook_url else []

    def format(self, workspace: Workspace, route: Route, content: MessageContent) -> bytes | None:
        return content.json

    def send(self, workspace: Workspace, parcel: Parcel) -> Handover:
        call_web_address(_TITLE, _url(workspace), parcel.message.payload)
        return Handover(f"Posted to the webhook: {parcel.message.subject}")

    def check(self, workspace: Workspace, route: Route) -> str:
        return reach_host(_TITLE, _url(workspace))


def _url(workspace: Workspace) -> str:
    url = workspace.secrets.webhook_url or ""
    given = urlsplit(url)
    is_workflow = given.path.startswith(("/triggers", "/workflows"))  # Slack's take JSON of any shape
    for host, service in _CHAT_HOSTS.items():
        if f".{given.hostname}".endswith(f".{host}") and not is_workflow:
            raise DeliveryError(
                f"VARWATCH_WEBHOOK_URL is an address of {service.title()}, which refuses the webhook's JSON. "
                f"Put it in VARWATCH_{service}_URL instead."
            )
    return url
