"""### Quarterly pack

On the 8th of January, April, July and October, this issues the supervisory pack for the quarter just ended,
writes it to the `reports` folder of the varwatch home, and mails each group that takes warnings the pack of
its own desks. A quarter is mailed once; issue a later pack for the same date with `varwatch pack --as-of`.
Each fund gets its board report in the same way, in a mail of its own.
When there is nothing to issue, as with no desks and no funds, the task is skipped and its log says why.

**When it is red:** the task's log has the cause, most often the mail server. A pack that was made but not
delivered waits in the outbox. The nightly alerts do not depend on this DAG.
"""

from airflow.sdk import DAG, CronTriggerTimetable

from varwatch_airflow import policy, tasks

with DAG(
    "varwatch_quarterly_pack",
    description="The desks' supervisory pack and the funds' board reports, by mail",
    doc_md=__doc__,
    schedule=CronTriggerTimetable("0 6 8 1,4,7,10 *", timezone="UTC"),
    catchup=False,
    max_active_runs=1,
    default_args=policy.TASK_DEFAULTS,
    tags=set(policy.TAGS),
):
    tasks.mail_pack()
