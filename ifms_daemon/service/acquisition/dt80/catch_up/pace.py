"""Choose how long a piece of catch-up is, and when the next may start, so that real-time data goes on."""

from drivers.dt80.job import Job

PIECE_S = 0.7
LONGEST_PIECE_S = 2.5
MAX_RECORDS = 2000
FREE_ROUNDS = 4
LONGEST_REST_S = 300.0


class Pace:
    def __init__(self, baud: int, job: Job) -> None:
        periods_us = [schedule.period_us for schedule in job.schedules]
        self._fastest_us = min(periods_us)
        self._slowest_us = max(periods_us)
        record_bytes = 66 + 10 * len(job.schedules[0].channels)
        self._fewest = max(0.7 * PIECE_S * baud / 10 / record_bytes, 4)
        self._records = self._fewest  # that a piece should hold
        self._took_s = 0.0  # the last piece
        self._ended_s = -LONGEST_REST_S
        self._rounds = 0  # catch-ups in a row that each began straight after the one before
        self._resting_until_s = 0.0
        self._was_done = True

    @property
    def first_span_us(self) -> int:
        return round(self._records * self._fastest_us)

    def is_long(self, span_us: int) -> bool:
        """Tell whether a piece has grown, through an empty stretch, too long to fetch if it is full."""
        return span_us > 1.5 * self._records * self._slowest_us

    def most_records(self, span_us: int) -> int:
        """Return after how many records an unload is to be aborted."""
        return round(3 * self._records) if self.is_long(span_us) else 9 * MAX_RECORDS

    def next_span_us(self, span_us: int, records: int) -> int:
        """Size the next piece by how many records the last one held."""
        return max(round(span_us * min(self._records / max(records, 1), 5)), self.first_span_us)

    def note_piece(self, records: int, began_s: float, ended_s: float, waited_s: float) -> None:
        """Learn from a piece. A fast line gets larger ones, as does a logger that is slow to begin one."""
        self._took_s = ended_s - began_s
        self._ended_s = ended_s
        if records >= self._records / 2:
            growth = min(max(PIECE_S, 2 * waited_s), LONGEST_PIECE_S) / max(self._took_s, 0.001)
            self._records = min(max(records * min(growth, 2), self._fewest), MAX_RECORDS)

    def allows(self, now_s: float, since_scan_s: float, period_s: float, awaited: int) -> bool:
        """Tell whether to fetch now: just after a live scan, when a piece fits, or when none is coming."""
        self._count_rounds(now_s, period_s, awaited)
        if not awaited or (now_s < self._resting_until_s and awaited < 60):
            return False
        if since_scan_s + self._took_s < 0.8 * period_s:
            return True
        if since_scan_s > 2 * period_s + LONGEST_PIECE_S:
            # It may be the unloads that keep them away.
            return now_s - self._ended_s > 1.2 * period_s
        # Where a piece holds up scans, as in a storm, they get twice its time.
        rest_s = 2 * self._took_s if self._took_s > period_s else 0
        return now_s - since_scan_s >= self._ended_s + rest_s and since_scan_s < 0.3 * period_s

    def _count_rounds(self, now_s: float, period_s: float, awaited: int) -> None:
        """Rest ever longer where each unload costs a real-time scan, and fetching that one costs the next."""
        if awaited and self._was_done:
            self._rounds = self._rounds + 1 if now_s - self._ended_s < 1.5 * period_s + 0.2 else 0
            if self._rounds > FREE_ROUNDS:
                self._resting_until_s = now_s + min(
                    2.0 ** min(self._rounds - FREE_ROUNDS, 10), LONGEST_REST_S
                )
        self._was_done = not awaited
