"""A priority queue of deadlines, so that what is not due costs nothing."""

import heapq
from collections.abc import Iterable


class Deadlines:
    """Each name has at most one. Setting it again replaces it."""

    def __init__(self, due_now: Iterable[str] = ()) -> None:
        self._deadlines = dict.fromkeys(due_now, 0.0)
        self._heap = sorted((0.0, name) for name in self._deadlines)

    def __contains__(self, name: str) -> bool:
        return name in self._deadlines

    def set(self, name: str, deadline: float = 0.0) -> None:
        if self._deadlines.get(name) != deadline:
            self._deadlines[name] = deadline
            heapq.heappush(self._heap, (deadline, name))
        if len(self._heap) > 2 * len(self._deadlines) + 100:
            self._heap = sorted((at, each) for each, at in self._deadlines.items())

    def pop_due(self, now: float) -> list[str]:
        due = []
        while self._heap and self._heap[0][0] <= now:
            deadline, name = heapq.heappop(self._heap)
            if self._deadlines.get(name) == deadline:
                del self._deadlines[name]
                due.append(name)
        return due
