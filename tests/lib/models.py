"""Plain models of the eviction policies, as their papers give them, and exact stack distances."""

from collections import OrderedDict
from collections.abc import Iterable


def fifo_hits(trace: Iterable[int], size: int) -> int:
    cache: dict[int, None] = {}
    hits = 0
    for block in trace:
        hits += block in cache
        cache.setdefault(block)
        if len(cache) > size:
            del cache[next(iter(cache))]
    return hits


def car_hits(trace: Iterable[int], size: int) -> int:
    """A clock holds each block's reference bit. `target` is the first clock's size to aim for."""
    clocks: list[OrderedDict[int, bool]] = [OrderedDict(), OrderedDict()]
    ghosts: list[OrderedDict[int, bool]] = [OrderedDict(), OrderedDict()]
    hits, target = 0, 0.0

    def evict() -> None:
        while True:
            side = 0 if len(clocks[0]) >= max(1, target) else 1
            block, referenced = clocks[side].popitem(last=False)
            (clocks[1] if referenced else ghosts[side])[block] = False
            if not referenced:
                return

    for block in trace:
        if holder := next((clock for clock in clocks if block in clock), None):
            holder[block] = True
            hits += 1
            continue
        side = next((side for side in (0, 1) if block in ghosts[side]), None)
        if sum(map(len, clocks)) == size:
            evict()
            if side is None and len(clocks[0]) + len(ghosts[0]) == size:
                ghosts[0].popitem(last=False)
            elif side is None and sum(map(len, clocks + ghosts)) == 2 * size:
                ghosts[1].popitem(last=False)
        if side is not None:
            step = max(1, len(ghosts[1 - side]) / len(ghosts[side]))
            target = min(target + step, size) if side == 0 else max(target - step, 0)
            del ghosts[side][block]
        clocks[side is not None][block] = False
    return hits


def mq_hits(trace: Iterable[int], size: int) -> int:
    """With the kernel's parameters: a lifetime of 4 sizes in misses, and a history of 4 sizes."""
    queues: list[OrderedDict[int, int]] = [OrderedDict() for _ in range(8)]
    history: OrderedDict[int, int] = OrderedDict()
    uses: dict[int, int] = {}
    hits = misses = 0

    for block in trace:
        if block in uses:
            hits += 1
            del next(queue for queue in queues if block in queue)[block]
        else:
            misses += 1
            remembered = history.pop(block, 0)
            if len(uses) == size:
                victim, _ = next(filter(None, queues)).popitem(last=False)
                history[victim] = uses.pop(victim)
                if len(history) > 4 * size:
                    history.popitem(last=False)
            uses[block] = remembered
        uses[block] = min(uses[block] + 1, 255)
        queues[uses[block].bit_length() - 1][block] = misses
        for lower, queue in zip(queues, queues[1:]):
            if queue and misses - next(iter(queue.values())) > 4 * size:
                lower[queue.popitem(last=False)[0]] = misses
    return hits


MODELS = {"fifo": fifo_hits, "car": car_hits, "mq": mq_hits}


def stack_distances(trace: Iterable[int]) -> list[float]:
    """For each read, the fewest blocks that an LRU cache needs in order to hit."""
    stack: list[int] = []
    distances: list[float] = []
    for block in trace:
        try:
            depth = stack.index(block)
            del stack[depth]
            distances.append(depth + 1)
        except ValueError:
            distances.append(float("inf"))
        stack.insert(0, block)
    return distances
