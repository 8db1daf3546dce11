"""Kill commands at random moments, run them again, and compare all rows and mail with an undisturbed twin's.

KILLS sets how many in all, and SEED which. `make test-kills` is the long run.
"""

import math
import os
import random
import re
import time
from dataclasses import dataclass
from functools import cache

import pytest

from tests.mail_server import MailServer
from tests.site import Site
from tests.system.kills import lives, victim
from tests.system.kills.state import State
from tests.system.kills.tally import UNRECORDED, Tally, place
from tests.system.kills.victim import Outcome, Victims
from varwatch.store.schema import metadata

pytestmark = pytest.mark.system

KILLS, SEED = int(os.environ.get("KILLS", "100")), os.environ.get("SEED", "1")
PERCENT = {  # of all the kills, on each of the two databases
    lives.a_bank: 15,
    lives.a_firm: 10,
    lives.a_fund: 12,
    lives.a_late_leader: 5,
    lives.an_upgrade_from_0001: 4,
    lives.an_upgrade_from_0007: 4,
}
IN_A_ROW = 3  # all but the first hit the recovery from a kill
# In a trail: either side of a commit that changes rows, as most do not; and either side of an SMTP line.
COMMIT = (
    f"(?<={victim.CHANGED}){victim.COMMITTING}|(?<={victim.CHANGED}{victim.COMMITTING}){victim.COMMITTED}"
)
SMTP = f"[{victim.SAYING}{victim.HANDING_OVER}{victim.ANSWERED}]"


@dataclass(frozen=True)
class Undisturbed:
    outcome: Outcome
    tables: dict
    mail: list


@pytest.fixture(scope="module")
def victims():
    with Victims() as made:
        yield made


@pytest.fixture(scope="module")
def tally(request):
    failed_before = request.session.testsfailed
    yield (made := Tally())
    if request.session.testsfailed == failed_before:
        print(f"\n\n{made.table()}\n")


@pytest.fixture(scope="module")
def rehearse(victims, tmp_path_factory):
    """Returns a function that loads all that a life's victims need, and gives the tables that it fills."""

    @cache
    def filled_by(life):
        filled = set()
        with MailServer() as server:
            for site, step in steps(life, Site(tmp_path_factory.mktemp("rehearsal")), server):
                victims.run(site, step.command, fork=False)
                filled |= {name for name, rows in State(site).tables.items() if rows}
        return filled

    return filled_by


@pytest.mark.parametrize("life", PERCENT)
def test_kills_lose_nothing(request, new_site, mail_server, victims, rehearse, tally, life):
    rehearse(life)
    twins = [undisturbed(victims, *each, mail_server) for each in steps(life, new_site(), mail_server)]
    assert any(twin.mail for twin in twins)

    rng, left = random.Random(f"{SEED} {request.node.name}"), math.ceil(PERCENT[life] * KILLS / 100)
    while left:
        for number, (site, step) in enumerate(steps(life, new_site(), mail_server)):
            twin, wanted = twins[number], min(IN_A_ROW, math.ceil(left / (len(twins) - number)))
            aims = [aim(rng, twin.outcome) for _ in range(wanted)]
            trails = kill_and_finish(victims, site, step, twin, aims)
            ends = [(len(trail), trail[-12:]) for trail in trails]
            story, state = f"{' '.join(step.command)}, killed after {ends}", State(site)
            assert state.differences(twin.tables) == {}, story
            mail, copies = received(state, mail_server)
            assert mail == twin.mail, story
            assert copies <= sum(place(trail) == UNRECORDED for trail in trails), story
            tally.add(state.database, step.work, trails, len(mail), copies)
            if not (left := left - len(trails)):
                break


def test_no_table_is_compared_only_while_it_is_empty(rehearse):
    assert set(metadata.tables).difference(*map(rehearse, PERCENT)) == set()


def steps(life, site, mail_server):
    site.environment |= mail_server.environment
    for step in life(site, mail_server):
        age_new_files(site)
        mail_server.received.clear()
        yield site, step


def age_new_files(site):
    """As in a real night, they are then old enough to be remembered as read, and not to be read again."""
    for path in site.folder.rglob("*.csv"):
        if (modified := path.stat().st_mtime) > time.time() - 600:
            os.utime(path, (modified - 1200, modified - 1200))


def undisturbed(victims, site, step, mail_server):
    outcome = victims.run(site, step.command, fork=False)
    assert outcome.code == step.code, outcome.said
    state = State(site)
    mail, copies = received(state, mail_server)
    assert not copies
    return Undisturbed(outcome, state.tables, mail)


def aim(rng, run):
    """Half at a uniformly random time; the others exactly at a commit or at an SMTP line."""
    edges = rng.choice([None, None, None, COMMIT, COMMIT, SMTP])
    if edges and (exact := list(re.finditer(edges, run.trail))):
        index, delay = rng.choice(exact).start(), 0
    else:
        moment = rng.uniform(run.times[0], run.times[-1])
        index = sum(time <= moment for time in run.times) - 1
        delay = moment - run.times[index]
    return run.trail[index], run.trail[: index + 1].count(run.trail[index]), delay


def kill_and_finish(victims, site, step, twin, aims):
    """Returns the trail of each run that was really killed."""
    trails = []
    for target in [*aims, None]:
        outcome = victims.run(site, step.command, target)
        if not outcome.was_killed:
            assert outcome.code == step.code, outcome.said
            break
        if outcome.trail.endswith(victim.END):
            break
        trails.append(outcome.trail)
        if step.by_hand and State(site).tables["journal"] == twin.tables["journal"]:
            break
    return trails


def received(state, mail_server):
    """Each mail once for each recipient, and how many the server took again, with the same id and content."""
    first, copies = {}, 0
    for recipients, message in mail_server.received:
        keys = [(message["Message-ID"], recipient) for recipient in recipients]
        copies += any(key in first for key in keys)
        for key in keys:
            assert first.setdefault(key, message).as_bytes() == message.as_bytes()
    return [state.mail(recipient, message) for (_, recipient), message in first.items()], copies
