"""Real workers on a simulated Kafka, under seeded schedules of pauses, kills and failures.

`python -m simulation FIRST_SEED COUNT`, in `tests`, prints the schedules that go wrong.
"""
