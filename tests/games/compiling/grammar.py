"""A grammar of small functions, made of the forms in which Python and machine code tend to differ.

In a form, «I» stands for any form of the kind I, and «v» for one name of a number, the same each
time. Every function ends, and returns a list of integers that shows all its variables.
"""

import re
import textwrap
from random import Random

from hypothesis import strategies as st

HEAD = """from collections import deque
from copy import copy, deepcopy
from itertools import groupby, product
import math
import numpy as np

r = 2
ROW, PAIR, LONG, SPAN = [3, 1, 4, 1, 5], (2, -1), tuple(range(-3, 9)), range(1, 12, 3)
STEPS, RAGGED = [(0, 1), (1, 0), (-1, 2)], [[1, 2], [], [3]]
FEW, MANY = {9, 1, 4}, {i * i - 20 for i in range(40)}
PRICES, BOOK = {0: 4, 2: 1, -1: 7}, {(i, j): i * j for i in range(-2, 4) for j in range(4)}
ROWS = {1: [2, 3], 5: [4]}
TABLE = np.arange(12).reshape(3, 4) - 5

def bump(items, by=1):
    if items:
        items[0] = (items[0] + by) % 17
    return sum(items) % 3

def maybe(n):
    if n % 3:
        return n

def rest(items, n):
    if n % 2:
        return []
    return items

def walk(items, n):
    for i in range(len(items)):
        if i == n:
            return
        if i < len(items):
            yield items[i]
    yield from (n, r)

def fallback(n, last=None, steps=ROW):
    if n > 3:
        last = n
    for step in steps:
        if last is None or step > last:
            last = step
    return -1 if last is None else int(last)

def around(n):
    return [n - 1, n + 1]

def rule(a, b, x):
    y, f, seen = a - b, b / 4, [0]
    xs, ys, t = [a, b, x, 2], [x, 1, a], tuple([b, a])
    grid, s, d = [[a, b], [x, 1]], {a, b, 3}, {a: 1, 2: x}
"""
ARRAYS = """    v, m = np.array([a, b, x, 1]), np.array([[a, b, 0], [x, 1, a], [2, b, x]])
    small, w = np.array([a % 9, 100, -b % 7, 3], np.{}), np.zeros(4)
"""
TAIL = """    seen += [a, b, x, y, int(f * 8), len(xs), len(ys), len(t), len(s)] + xs + ys + list(t)
    for i in range(-99, 99):
        if i in s: seen.append(i)
    for i in d: seen += [i, d[i]]
{}    return seen + grid[0] + grid[1]
"""
ARRAYS_TAIL = """    for i in range(4): seen += [v[i], int(small[i]), int(w[i] * 8)]
    for i in m.flat: seen.append(i)
"""

# The first line of each kind has its forms with no parts. A ? marks one that need not compile.
PYTHON = {
    "I": """a; b; x; y; r; 0; 1; 3; -2; len(xs); xs[0]; ys[-1]; grid[1][0]; ROW[a % 5]; t[0]
        «I» + «I»; «I» - «I»; «I» * «I»; -«I»; ~«I»; «I» // («I» or 3); «I» % («I» or -3)
        «I» // «I»; «I» & «I»; «I» | «I»; «I» ^ «I»; «I» >> «I» % 5; («I» << «I» % 70) % 101
        («I» % 9) ** («I» % 30) % 11; («I» % 9) ** 23 % 11; abs(«I»); divmod(«I», -4)[«I» % 2]
        «I» * 2**61 % 7; «I» + «B»; int(«B»); «I» if «B» else «I»; «I» or «I»; «I» and «I»
        int(«F»); round(«F»); math.floor(«F»); math.ceil(«F»); max(«I», «I»); min(«I», «I», «I»)
        len(«L»); len(«S»); len(«D»); len(«T»); sum(«G»); sum(«L», «I»); sum(«S»); min(«S»)
        max(«G», default=«I»); min(«L» or [1]); sum(«B» for «v» in «G»); («L» + [1])[«I» % 2 - 1]
        max(«G», key=lambda «v»: «I», default=0); min(«G», key=abs, default=«I»); «L»[«I»]
        next((«I» for «v» in «G» if «B»), «I»); next(«Z», «I»); «L».count(«I»); «T».count(«I»)
        («L» + [1]).index(1); «D».get(«I», «I»); d[2]; max(d, key=d.get); PRICES.get(«I», -1)
        BOOK.get((«I», «I»), 9); LONG[«I»]; SPAN[«I» % 4 - 2]; PAIR[«I» % 2]; ?(a, b)[«I» > 0]
        bump(xs); bump(«L», by=«I»); near(«I»); int(maybe(«I») or 5); («T» + (1,))[0]
        bump(*(ys, 2))
        len(ROWS.get(«I», [])); STEPS[«I» % 3][1]; len(RAGGED[«I» % 3]); around(«I»)[1]
        fallback(«I»); fallback(«I», maybe(«I»)); fallback(«I», steps=«L», last=«I»)
        sum(«I» for «v» in s); sum(len(list(run)) ** 2 for _, run in groupby(«L»))
        ?«B» + «B»; ?~«B»; ?«B» or «I»; ?list(«S»)[0]; ?maybe(«I») + 1; ?«I» ** -1 > 0; ?-«B»""",
    "F": """f; 0.5; -1.25; x / 2
        «I» / («I» or 1); «F» + «I»; «F» * «F»; «I» - «F»; «F» // 0.75; «F» % -1.5; float(«I»)
        «F» ** 2; abs(«F»); «F» if «B» else «I»; max(«F», «I»); min(«F», float("inf")); -«F»
        sum(«F» // 1 for «v» in «G»); [«I», «F»][«I» % 2]; ?«F» ** «F»
        ?sum([«F», 0.1, «F»]); («I» * 3**33 if «B» else 0.5) % 4""",
    "B": """a > b; x == 1; y < 0; b % 2 == 0; True; bool(xs); a in ys
        «I» < «I»; «I» == «I»; «I» <= «I» < «I»; «F» >= «I»; «F» == «I»; not «I»; not «L»
        «B» and «B»; «B» or «B»; not «B»; («B») ^ («B»); «I» in «L»; «I» not in «S»; «I» in «G»
        «I» in «T»; «I» in «D»; «I» in MANY; «F» in MANY; «I» in FEW; «I» in {1, «I»}; «I» in SPAN
        «I» in range(«I» % 7, -3, -2); («I», «I») in BOOK; («I», «I») in STEPS; «T» in BOOK
        «L» == «L»; «L» != []; «L» < «L»; «T» == «T»; «T» != (b, a); («I», «I») < («I», «I»)
        «S» == «S»; «S» <= «S»; «L» in grid; «L» in RAGGED; maybe(«I») is None; not maybe(«I»)
        bool(RAGGED[1]); ROW == [3, 1, 4, 1, 5]; PAIR == (2, -1); r in PAIR; ROW != RAGGED[0]
        maybe(«I») == «I»; maybe(«I») != maybe(«I»); maybe(«I») in (None, 1); maybe(«I») in «L»
        any(«G»); all(«G»); any([bump(xs) for «v» in «G»]); all(bump(ys) for «v» in «G»)
        any(«B» for «v» in «G»); all([«B» for «v» in «G»]); bool(«S»); bool(«T»); «I» == («B»)
        ?«L» == «T»; ?«T» in grid; ?xs is ys; ?any(bump(xs, i) for i in s); ?«F» in «S»""",
    "L": """xs; ys; grid[0]; [a, 2]; ROW[1:]; list(t); [x] * 3
        [«I», «I», «I»]; «L» + «L»; «L» * («I» % 3 - 1); «L»[«I»:]; «L»[:«I»]; «L»[::-1]
        «L»[«I»:«I»:«I» % 5 - 2 or 1]; list(«G»); [«I» for «v» in «G» if «B»]; [*«G», «I»]
        [«I» for «v» in «G» for i in range(2)]; sorted(«G»); sorted(«S»)
        «L».copy(); copy(«L»); deepcopy(«L»)
        «L» or «L»; «L» if «B» else []; rest(«L», «I»); sum(grid, []); deepcopy(grid)[«I» % 2]
        ROW + «L»; list(FEW); list(«D»); grid[«I» % 2]; [i for i, _ in sorted(«D».items())]
        around(«I»); ?sorted(«G», key=lambda «v»: «I»)
        ?ROW if «B» else «L»; ?[i for i in s]; ?«L» + «T»""",
    "T": """t; (a, b); LONG[2:5]
        tuple(«G»); «T» + «T»; «T»[1:]; «T»[:«I»]; «T» * («I» % 3); (*«G», «I»); («I»,)
        «T» if «B» else «T»; max(zip(xs + [0], ys + [0])); ?tuple(«S»)""",
    "S": """s; {a, 1}; set(xs)
        set(«G»); {«I» for «v» in «G»}; {«I», «I», «I»}; «S» | «S»; («S» & «S») | {0}; «S» ^ {9}
        «S» - {«I»} | {4}; «S».copy(); deepcopy(«S»)""",
    "D": """d; {x: a}
        {«I»: «I», «I»: «I»}; {«I»: «I» for «v» in «G»}; dict(zip(«L», «L»)); «D».copy()
        dict.fromkeys(«Z», «I»)
        dict.fromkeys(«T», «I»); ?deepcopy(«D»); ?PRICES if «B» else «D»; ?dict(«D»)""",
    "G": """xs; ys; range(3); ROW; t; PAIR; FEW; SPAN
        «L»; «T»; «Z»; «Z»; range(«I» % 5); range(«I» % 9, «I» % 3, -2); «D»; PRICES
        range(2) if «B» else «L»; RAGGED[«I» % 3]; ?«S»""",
    "Z": """reversed(xs); walk(ys, a); (i + 1 for i in xs)
        («I» for «v» in «G» if «B»); map(lambda «v»: «I», «G»); filter(None, «G»); map(abs, «G»)
        filter(lambda «v»: «B», «G»); map(near, «G»); reversed(«L»); walk(«L», «I»); each(«I»)
        (i * «v» for i, «v» in enumerate(«G», «I»)); (i - «v» for i, «v» in zip(«L», «T»))
        (i + «v» for i, «v» in product(«L», range(2))); (i for i in «D».values()); map(sum, grid)
        (i - j for i, j in product(«L»[:3], repeat=2)); (c[-1] for c in zip(*grid))
        (k for k, _ in groupby(«L»)); (i * k for i, k in «D».items()); reversed(range(«I» % 4))""",
    "s": """pass
        «n» = «I» % 1009; «n» = «I» % 1009; «n» += «I» % 9; «n», «n» = «I» % 99, «n»; f = «F» % 64
        «n» = «n» = «I» % 7; seen.append(«I»); seen.append(int(«B»)); seen += «L»; seen += «T»
        seen.append(int(«F» * 64)); seen.extend(«G»); seen.extend(«G»); «l» = «L»[:9] or [1]
        «l» = «l»; «l» = rest(«l», «I») or «l»; «l»[«I» % 2 - 1] = «I» % 99; «l»[bump(xs) - 1] += 1
        «l»[0], «l»[-1] = «l»[-1], «l»[0]; if len(xs + ys) < 12: «l»[«I»:«I»] = «L»[:1] + [2]
        if len(xs + ys) < 12: «l».append(«I» % 99); if len(xs + ys) < 12: «l» += «l»; «l».reverse()
        if len(xs + ys) < 12: «l».insert(«I», 7); if len(«l») > 2: «l».pop(«I» % 3 - 1); «l».sort()
        ?«l».sort(reverse=True); if a in xs[1:]: xs.remove(a)
        xs[:] = «L»[:5] + [0]
        xs.extend(«I» % 9 for «v» in «G» if len(xs) < 9); grid[«I» % 2] = «l»; grid = [«l»] * 2
        row = grid[0]¶grid[0] = [y]¶seen += row; row = grid.pop()¶grid.insert(0, [b, 1])¶seen += row
        grid.append([a, y])¶grid.pop(«I» % 3)¶grid.append([x, 2])¶grid.remove(grid[1])
        e = [a, b]¶e.clear()¶e.append(«I»)¶seen += e; grid = [[a, 1], [b, 2]]
        e = [(«L», a), (ys, b)]¶seen += e.pop(0)[0]
        grid.reverse(); grid = grid[::-1]; grid = [list(c) for c in zip(*grid)] * 2
        e = [(«I», a), (b, «I»)]¶e.sort()¶seen += e[0]
        e = «l»¶e += («I» % 9,) * int(len(e) < 9); grid = [«L»[:4] + [1] for «v» in PAIR]
        grid = deepcopy(grid); grid = [row[:] for row in grid]; grid[«I» % 2][0] = «I» % 99
        u = t¶u += («I» % 9,)¶seen += u; t = tuple(«G»)[:5] + (1,); «n», «n» = «L»[:2]
        s.add(«I» % 99); s.discard(«I»)¶s.add(0); s = «S»; s.update(«L»); s |= «S»; d = «D»¶d[2] = 0
        if a in s and len(s) > 1: s.remove(a); d[«I» % 5] = «I» % 99; d[2] += 1
        other = deepcopy(s)¶other.add(99); ?if (z := «I») > 1: seen.append(z)
        if «B»:¶    z = «I»¶seen.append(z); e = []¶e += «L»¶e.append(«I»)¶seen += e
        q = deque(«L»)¶q.appendleft(«I»)¶while q:¶    seen.append(q.popleft())
        ?flags = {0: False}¶flags[0] = «I»¶seen.append(flags[0] + 0); assert «B» or «B» or a
        ?row = [0, 0]¶row[0] = «F»¶f = row[0] % 64; total = 0¶total += «F»¶f = total % 64
        ?«n» = «B»; ?«n» = s.pop(); ?g = «Z»¶seen += list(g) + list(g); ?«l» *= 2; ?del xs[0]
        ?ROW.append(1); ?e = ROWS.get(«I», xs)¶e.append(1); around(1).append(2)""",
    "c": """«s»
        «s»; «s»; «s»; if «B»:¶    «c»¶else:¶    «c»; if «I»:¶    «c»¶elif «L»:¶    «c»
        for «n» in «G»:¶    «c»; for «n» in «Z»:¶    «c»¶    «s»; if «B» and a == 1: return seen
        for «n» in «G»:¶    if «B»: continue¶    «c»¶    if «B»: break¶else:¶    «s»
        for a in «Z»:¶    for y in «Z»:¶        if «B»: break¶    else: continue¶    «s»¶    break
        n = 0¶while n < 3 and «B»:¶    n += 1¶    «s»; for i, «n» in enumerate(«l»):¶    «s»""",
}
NUMPY = {
    "I": """v[0]; m[1, 2]; m[2][0]; int(small[2]); m.shape[0]
        «V»[«I» % 4 - 2]; «M»[«I» % 3, -1]; «M»[(a % 3, 1)]; v[«I»]; «V».sum(); «M».max()
        np.min(«V»)
        np.argmax(«V»); «M».argmin(); np.count_nonzero(«K»); np.sum(«K»); np.trace(«M»); sum(«V»)
        np.sign(«I»); len(np.argwhere(«M» > 0)); m.flat[«I» % 9]; np.sum(«L»); len(«V»[«K»])
        int(«W».sum()); int(«N»); int(«N»); int(«Q».sum()); np.unravel_index(«I» % 9, m.shape)[1]
        «M».diagonal(«I» % 3 - 1).sum(); «M»[«M» > 1].sum(); TABLE[«I» % 3, 1]; ?«N»; ?xs[«N»]""",
    "N": """small[0]; small[1]; small[3]
        «N» + «I»; «N» * «N»; -«N»; «N» - 4; «N» // 2; abs(«N»); «N» if «B» else «I»; «Q»[1]
        max(«N», «I»); sum(«Q»); «N» << 2; «Q».max(); «N» * «F»; «N» / 3 * 30; ?~«N»""",
    "F": """w[0]; w[1]
        «W»[«I» % 4]; «W».max()""",
    "B": """v[0] > 1; small[0] == a
        «K».any(); np.all(«K»); «K»[«I» % 4]; «I» in «V»; np.array_equal(«V», «V»); «N» > «I»
        «N» == «F»; («M» > 0).all(axis=«I» % 2).any(); bool(«N»); any(«K»); «N» in «L»""",
    "L": """v.tolist()
        «V».tolist(); list(«V»); np.where(«K»)[0].tolist(); np.flatnonzero(«M»).tolist()
        «M».tolist()[1]; [i + 3 * j for i, j in np.argwhere(«M» == 1)]
        m.copy().ravel().tolist()""",
    "G": """v; m[0]
        «V»; «M».flat; np.arange(«I» % 4); «V».nonzero()[0]""",
    "V": """v; v[::-1]; TABLE[1]; np.ones(4, int)
        «V» + «V»; «V» * «I»; «I» - «V»; «V» // «I»; «V» % («V» + 2); -«V»; np.abs(«V»); «V» & 5
        np.sign(«V»); np.where(«K», «V», «I»); «K» * «I»; «K».astype(int); «V».copy(); «V»[v % 4]
        np.array((«L» + [0] * 4)[:4]); np.full(4, «I»); np.concatenate([«M»[0], v[:1]])
        np.flip(«V»)
        np.stack([«V», «V»]).sum(axis=0); «M»[:2, 1:].flatten(); «Q».astype(int); np.asarray(«V»)
        («W» * 4).astype(int); np.zeros_like(«V»); np.array([«K», «K»]).sum(0); deepcopy(«V»)""",
    "M": """m; m.T; TABLE[:, 1:]
        «M» * «I»; «M» + «M»; «M» - «M»[0]; «M»[::-1]; np.fliplr(«M»); np.flipud(«M»); «M».copy()
        np.rot90(«M», «I»); «M».transpose(); «M».flatten().reshape(3, 3); np.array([«M»[1]] * 3)""",
    "K": """v > 0; v == a
        «V» < «V»; «V» != «I»; ~«K»; «K» & «K»; «K» | «K»; «K» + «K»; «K» * «K»; «W» > «F»
        «Q» > «I»
        «V».astype(bool); «K» ^ (a > 0); «K» == «K»; np.array([«B», «B», True, False])""",
    "W": """w; v / 2; np.ones(4)
        «V» / 4; «W» * «F»; «W» + «V»; «V» * «F»; «W» // 2; «W» % 3; «V».astype(float); -«W»
        np.array([«F», «I», 1, 0]); np.full(4, «F»); np.where(«K», «F», 1); «Q» / 2; «Q» / 7
        «Q» * 0.1; «V» / «V»""",
    "Q": """small; small[::-1]
        «Q» * «I»; «Q» + «Q»; -«Q»; «Q» - 5; np.abs(«Q»); «V».astype(small.dtype); «Q» * «N»
        «Q» // 3
        «Q» * «K»; «Q» * -1; «Q» + 1; np.array([«N», «N», «N», «N»]); «Q».copy()""",
    "s": """pass
        v = «V» % 99; v = «V» % 99; m = «M» % 99; v[«I» % 4] = «I» % 99; v[1:] += v[:-1]¶v %= 99
        v[«K»] = «I» % 9; m[m > «I»] = «I» % 9; m[«I» % 3] = «V»[:3] % 99; m[:, 1] = m[0]
        v[0] = «F»
        v[1:] = v[:-1]; m[:] = m.T; m += m.T¶m %= 99; m[:2, :2] = [[«I» % 9, 1], [2, a]]; v -= «K»
        view = m[«I» % 3]¶view += 1; view = m.diagonal()¶m[1, 1] = 7¶seen.append(view[1])
        view = m.reshape(-1)¶view[1] = 5; m.flat[«I» % 9] = 4; m[0], m[1] = m[1], m[0]; v[v % 4] = 1
        small[«I» % 4] = «I»; small += «I»; small[0] = «N»; small[:] = «Q»; small[1] += «N»
        w += «W»
        w[«I» % 4] = «F» % 64; w[:] = «W» % 64; for row in m:¶    row[0] += 1; ?v[«K»] += 2
        total = 0¶for one in «Q»: total += one¶seen.append(int(total * 2))
        e = «W»¶e[0] = 0.5¶w[1] = e[0]; ?e = «M».ravel()¶e[1] = 6
        ?e = «M» + 0¶e.ravel()[1] = 6¶m = e % 9""",
}
INNER = """def near(«v»):¶    return «i» % 99
    def near(n):¶    return abs(n - x) + len(xs)
    def near(n):¶    «v» = n¶    xs[0] = «i» % 99¶    return «v»"""
EACH = "def each(n):¶    for i in range(3):¶        yield n + xs[0] + y¶    yield x"
NAMES = {"v": "abxyr", "n": "abxy", "l": ("xs", "ys")}


def _forms(kind, has_arrays, is_leaf):
    texts = [one[kind] for one in (PYTHON, NUMPY)[: 1 + has_arrays] if kind in one]
    lines = [
        line
        for text in texts
        for line in text.splitlines()[slice(1) if is_leaf else slice(1, None)]
    ]
    return [form for line in lines for form in line.strip().split("; ")]


@st.composite
def programs(draw):
    """The text of a module with a function `rule(a, b, x)`."""
    # Hypothesis's own choices favour the first forms, and most forms would never meet.
    choose = Random(draw(st.integers(0, 2**63))).choice
    has_arrays, is_daring = choose([False, True]), choose([False, False, False, True])

    def pick(forms):
        return choose([one.lstrip("?") for one in forms if is_daring or one[0] != "?"])

    def expanded(form, depth):
        name = choose(NAMES["v"])

        def part(match):
            indent, kind = match[1] or "", match[2]
            if kind in NAMES:
                return indent + (name if kind == "v" else choose(NAMES[kind]))
            if kind == "i":
                return indent + f"({name} * {choose(NAMES['v'])} + len(ys))"
            is_statement = kind.islower()
            is_leaf = kind != "s" and (depth <= 0 or (not is_statement and choose([0, 0, 1])))
            inner = expanded(
                pick(_forms(kind, has_arrays, is_leaf)), 2 if kind == "s" else depth - 1
            )
            return textwrap.indent(inner, indent) if is_statement else f"{indent}({inner})"

        return re.sub(r"(?m)(^ +)?«(\w)»", part, form.replace("¶", "\n"))

    forms = [pick([one.strip() for one in INNER.splitlines()]), EACH]
    body = "\n".join(expanded(form, 2) for form in forms + ["«c»"] * choose(range(3, 8)))
    arrays = ARRAYS.format(choose(["int8", "int8", "uint8", "float32"])) * has_arrays
    return f"{HEAD}{arrays}{textwrap.indent(body, '    ')}\n{TAIL.format(ARRAYS_TAIL * has_arrays)}"
