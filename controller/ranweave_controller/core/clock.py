"""The core's time: that of the events in real time, and that of the barriers in lockstep."""


class Clock:
    """`now_s` is 0 at the first hello, and never falls, whichever source it follows."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self.wall_s = 0.0
        self.lockstep = False
        self._started = False
        self._offset_s: float | None = None

    def follow(self, *, lockstep: bool) -> None:
        if not self._started or lockstep != self.lockstep:
            self._started, self.lockstep = True, lockstep
            self._offset_s = None if lockstep else self.now_s - self.wall_s

    def saw_event(self, wall_s: float) -> None:
        self.wall_s = wall_s
        if self._offset_s is not None and not self.lockstep:
            self.now_s = max(self.now_s, wall_s + self._offset_s)

    def saw_barrier(self, time_s: float) -> None:
        if self._offset_s is None:
            self._offset_s = self.now_s - time_s
        self.now_s = max(self.now_s, time_s + self._offset_s)
