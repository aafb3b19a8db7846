"""Threads that take turns on a simulated clock, in an order that only the seed decides."""

import threading


class Killed(BaseException):
    """Unwinds the thread of a process that has been killed."""


class Process:
    def __init__(self, scheduler, work):
        self.wakes_at = scheduler.now
        self.frozen_until = 0.0
        self.killed = self.stopping = self.ended = False
        self.error = None
        self.turn = threading.Semaphore(0)

        def run():
            self.turn.acquire()
            try:
                work(self)
            except Killed:
                pass
            except BaseException as error:
                self.error = error
            self.ended = True
            scheduler.turn.release()

        threading.Thread(target=run, daemon=True).start()


class Scheduler:
    """It also stands in for the `time` module."""

    def __init__(self):
        self.now = 1000.0
        self.current = None
        self.processes = []
        self.turn = threading.Semaphore(0)

    def monotonic(self):
        return self.now

    time = monotonic

    def start(self, work):
        self.processes.append(Process(self, work))

    def living(self):
        return [each for each in self.processes if not (each.ended or each.killed)]

    def sleep(self, seconds):
        process = self.current
        if not process.killed:
            process.wakes_at = self.now + seconds
            if seconds > 0.01 or process.frozen_until > self.now or process is not self._next():
                self.turn.release()
                process.turn.acquire()
            self.now = max(self.now, process.wakes_at)
        if process.killed:
            raise Killed

    def step(self):
        """Let the process that is due first run until it sleeps."""
        process = self._next()
        self.now = max(self.now, self._due(process))
        self._run(process)

    def kill(self, process):
        process.killed = True
        self._run(process)

    def _due(self, process):
        return max(process.wakes_at, process.frozen_until)

    def _next(self):
        return min(self.living(), key=self._due)

    def _run(self, process):
        self.current = process
        process.turn.release()
        self.turn.acquire()
