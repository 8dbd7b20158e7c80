"""Random expressions, each with a function that gives its value for one row. This shares no code with covadj."""

import math
import operator
from decimal import ROUND_HALF_UP, Decimal

NUMBERS, TEXTS, LABELS = ("a", "b", "odd name"), ("s", "t"), ("x", "y", "z z")
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow}
ORDERS = {
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt},
    **{"<=": operator.le, ">": operator.gt, ">=": operator.ge},
}
FUNCTIONS = {"log": math.log, "sqrt": math.sqrt, "exp": math.exp, "abs": abs, "-": operator.neg}


def twelve(value):
    return value if isinstance(value, str) else float(f"{value:.11e}")


def halves_away(value, decimals):
    return float(Decimal(f"{value:.11e}").scaleb(decimals).to_integral_value(ROUND_HALF_UP).scaleb(-decimals))


def strict(function, *parts):
    """None is missing. An undefined value raises ArithmeticError or ValueError."""

    def value(row):
        operands = [part(row) for part in parts]
        result = None if None in operands else function(*operands)
        if isinstance(result, float) and not math.isfinite(result):
            raise OverflowError
        return result

    return value


def deciding(decisive, first, second):
    def value(row):
        if (left := first(row)) is decisive or (right := second(row)) is decisive:
            return decisive
        return None if None in (left, right) else not decisive

    return value


def choice(random, depth, part):
    (one, first), (other, second) = part(random, depth - 1), part(random, depth - 1)
    if random.random() < 0.5:
        return f"coalesce({one}, {other})", lambda row: second(row) if first(row) is None else first(row)
    test, holds = truth(random, depth - 1)
    return f"if_else({test}, {one}, {other})", lambda row: {True: first, False: second, None: holds}[holds(row)](row)


def number(random, depth):
    form = random.randrange(7 if depth > 0 else 2)
    if form == 0:
        constant = random.choice([0.0, 0.1, 0.3, 0.5, 1.0, 2.0, 2.5])
        return repr(constant), lambda _: constant
    if form == 1:
        name = random.choice(NUMBERS)
        return f"`{name}`", lambda row: row[name]
    if form == 2:
        return choice(random, depth, number)
    (one, first), (other, second) = number(random, depth - 1), number(random, depth - 1)
    if form == 3:
        name = random.choice(list(FUNCTIONS))
        return f"({name}({one}))", strict(FUNCTIONS[name], first)
    if form == 4 and random.random() < 0.5:
        decimals = random.choice([-1, 0, 1])
        return f"round({one}, {decimals})", strict(lambda value: halves_away(value, decimals), first)
    if form == 4:
        function = random.choice([min, max])
        return f"{function.__name__}({one}, {other})", strict(function, first, second)
    mark = random.choice(list(ARITHMETIC))
    return f"({one} {mark} {other})", strict(ARITHMETIC[mark], first, second)


def text(random, depth):
    form, name, label = random.randrange(3 if depth > 0 else 2), random.choice(TEXTS), random.choice(LABELS)
    return (
        [(f'"{label}"', lambda _: label), (name, lambda row: row[name])][form]
        if form < 2
        else choice(random, depth, text)
    )


def truth(random, depth):
    form, part = random.randrange(6 if depth > 0 else 3), random.choice([number, text])
    if form == 0:
        mark = random.choice(list(ORDERS)[: 6 if part is number else 2])
        (one, first), (other, second) = part(random, depth - 1), part(random, depth - 1)
        return f"({one} {mark} {other})", strict(lambda x, y: ORDERS[mark](twelve(x), twelve(y)), first, second)
    if form == 1:
        one, first = part(random, depth - 1)
        return f"missing({one})", lambda row: first(row) is None
    if form == 2:
        (one, first), listed = part(random, depth - 1), [0.3, 1.0] if part is number else ["x", "z z"]
        return f"({one} in {listed})", strict(lambda value: twelve(value) in listed, first)
    if form == 3:
        return choice(random, depth, truth)
    (one, first), (other, second) = truth(random, depth - 1), truth(random, depth - 1)
    if form == 4:
        return f"(not {one})", strict(operator.not_, first)
    word = random.choice(["and", "or"])
    return f"({one} {word} {other})", deciding(word == "or", first, second)
