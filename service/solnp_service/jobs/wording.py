"""Sentences that a job stores, and that the service must know again."""

UPGRADE_NOTE = (
    "This job began before an upgrade of solnp or of its numerical libraries. Every evaluation "
    "was kept, and the upgraded solver went on from the best point."
)
OUTLIER_WARNING = (
    "Some evaluations gave values out of all proportion to their neighbours, and count as failed."
)
OUTLIER_ERROR = (
    "A value is out of all proportion to those at neighbouring points, so this evaluation counts "
    "as failed. Look in its outputs for a number that flags a failure, such as 1e20 or 99999."
)
