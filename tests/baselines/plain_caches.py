"""The classic caching rules, step by step as published, on plain lists whose first item is the oldest.

Each yields, for every request, the set of points that is then cached.
"""

from collections import Counter


def lfu(requests, size):
    counts, used = {}, {}
    for time, point in enumerate(requests):
        if point not in counts and len(counts) == size:
            del counts[min(counts, key=lambda each: (counts[each], used[each]))]
        counts[point], used[point] = counts.get(point, 0) + 1, time
        yield set(counts)


def sieve(requests, size):
    queue, visited, hand = [], set(), 0
    for point in requests:
        if point in queue:
            visited.add(point)
        else:
            if len(queue) == size:
                while queue[hand] in visited:
                    visited.remove(queue[hand])
                    hand = (hand + 1) % size
                del queue[hand]
                hand = hand if hand < len(queue) else 0
            queue.append(point)
        yield set(queue)


def arc(requests, size):
    t1, t2, b1, b2, p = [], [], [], [], 0

    def replace(point):
        if t1 and (len(t1) > p or (point in b2 and len(t1) == p)):
            b1.append(t1.pop(0))
        else:
            b2.append(t2.pop(0))

    for point in requests:
        if point in b1:
            p = min(p + max(len(b2) / len(b1), 1), size)
            replace(point)
        elif point in b2:
            p = max(p - max(len(b1) / len(b2), 1), 0)
            replace(point)
        if found := next((each for each in (t1, t2, b1, b2) if point in each), None):
            found.remove(point)
            t2.append(point)
        else:
            if len(t1) == size:
                t1.pop(0)
            elif len(t1 + b1) == size:
                b1.pop(0)
                replace(point)
            elif len(t1 + t2 + b1 + b2) >= size:
                if len(t1 + t2 + b1 + b2) == 2 * size:
                    b2.pop(0)
                replace(point)
            t1.append(point)
        yield set(t1 + t2)


def s3_fifo(requests, size):
    small, main, ghost, hits, small_size = [], [], [], {}, max(size // 10, 1)

    def evict():
        if len(main) <= size - small_size:
            while small:
                oldest = small.pop(0)
                if hits[oldest] <= 1:
                    ghost.append(oldest)
                    del ghost[: max(0, len(ghost) - 9 * size // 10)]
                    return
                main.append(oldest)
                hits[oldest] = 0
        while hits[oldest := main.pop(0)] > 0:
            main.append(oldest)
            hits[oldest] -= 1

    for point in requests:
        if point in small + main:
            hits[point] = min(hits[point] + 1, 3)
        else:
            if to_main := point in ghost:
                ghost.remove(point)
            if len(small + main) == size:
                evict()
            else:
                to_main = len(small) == small_size
            (main if to_main else small).append(point)
            hits[point] = 0
        yield set(small + main)


def lirs(requests, size):
    stack, queue, lir, evicted_at = [], [], set(), {}
    for time, point in enumerate(requests):
        if point in queue:
            queue.remove(point)
        elif point not in lir and len(lir) + len(queue) == size:
            evicted_at[queue.pop(0)] = time
        in_stack = point in stack
        stack = [*(each for each in stack if each != point), point]
        if point in lir or len(lir) < size - max(size // 100, 1):
            lir.add(point)
        elif in_stack:
            lir ^= {point, stack[0]}
            queue.append(stack[0])
        else:
            queue.append(point)
        while stack and stack[0] not in lir:
            stack.pop(0)
        if len(stack) > 2 * size:
            stack.remove(min(set(stack) - lir - set(queue), key=evicted_at.get))
        yield lir | set(queue)


def w_tinylfu(requests, size):
    window, probation, protected, counts = [], [], [], Counter()
    window_size = max(size // 100, 1)
    for time, point in enumerate(requests, 1):
        if point in window:
            window.remove(point)
            window.append(point)
        elif point in probation + protected:
            (probation if point in probation else protected).remove(point)
            protected.append(point)
            if len(protected) > 0.8 * (size - window_size):
                probation.append(protected.pop(0))
        else:
            window.append(point)
            if len(window) > window_size:
                newcomer = window.pop(0)
                if len(probation + protected) < size - window_size:
                    probation.append(newcomer)
                elif probation and counts[newcomer] > counts[probation[0]]:
                    probation = [*probation[1:], newcomer]
        counts[point] = min(counts[point] + 1, 15)
        if time % (10 * size) == 0:
            counts = Counter({each: count // 2 for each, count in counts.items()})
        yield set(window + probation + protected)


RULES = {"lfu": lfu, "arc": arc, "lirs": lirs, "s3-fifo": s3_fifo, "sieve": sieve, "w-tinylfu": w_tinylfu}
