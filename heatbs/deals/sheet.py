"""A deal in words."""

import ast
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from types import FunctionType

from ..common.dates import ordinal
from ..contracts import Option, Payoff
from ..sums import Sum
from .deal import Deal
from .rules import Choice, Clause, Exit, Pay, Rule

# Chosen: the most entries of a list, and the most deals, that are written out.
_LISTED, _DEALS = 6, 30


def term_sheet(whole: Deal) -> str:
    """Its rules, and then those of each deal that it leads to, once."""
    names, lines = names_in(whole), []
    for deal, name in list(names.items())[:_DEALS]:
        lines.append(name if deal is whole else f"where [{name}] is")
        lines += [f"  {place + 1}. {sentence(deal, place, names)}" for place in range(len(deal.rules))]
    return "\n".join(lines + [f"and {len(names) - _DEALS:,} more deals"] * (len(names) > _DEALS))


def names_in(whole: Deal | Sum) -> dict[Deal, str]:
    """A different name for each deal in it, the nearest first."""
    met = [whole] if isinstance(whole, Deal) else [part for _, part in whole.terms if isinstance(part, Deal)]
    names, taken = dict[Deal, str](), set[str | None]([None])
    for deal in met:  # which grows
        if deal not in names:
            name = deal.name or ("Deal" if deal is whole else None)
            names[deal] = f"{name or 'deal'} {len(names) + 1}" if name in taken else str(name)
            taken.add(name)
            met += [part for _, _, part in deal._entries() if isinstance(part, Deal)]
    return names


def labels_in(whole: Deal | Sum) -> dict[int, str]:
    """What each rule is called, by its `id`. One with no name is known by its first place on the term sheet."""
    labels: dict[int, str] = {}
    for deal, name in names_in(whole).items():
        for place, rule in enumerate(deal.rules):
            label = f"{type(rule).__name__} {place + 1}" + f" of {name}" * (deal is not whole)
            labels.setdefault(id(rule), rule._name or label)
    return labels


def levels_in(whole: Deal | Sum) -> dict[str, list[float]]:
    """The spots at which each rule starts or stops applying, in order."""
    labels, levels = labels_in(whole), dict[str, set[float]]()
    for deal in names_in(whole):
        for place, clause in deal._clauses():
            levels.setdefault(labels[id(deal.rules[place])], set()).update(filter(math.isfinite, clause[2:]))
    return {label: sorted(each) for label, each in levels.items() if each}


def sentence(deal: Deal, place: int, names: Mapping[Deal, str]) -> str:
    rule = deal.rules[place]
    by_date = {time: clause for clause in rule._clauses for time in clause.times or [0.0]}
    clauses = [by_date[time] for time in sorted(by_date)]
    when = _dates(sorted(by_date)) if rule._times else "From {:g} to {:g}".format(*rule._span(deal._last))
    amount = _in_turn([clause.amount for clause in clauses], lambda each: words_for(each, names))
    return f"{rule._name + ': ' if rule._name else ''}{when}, {_where(clauses)}{_deed(rule)} {amount}."


def _dates(times: list[float]) -> str:
    if len(times) <= _LISTED // 2:
        return "At " + " and ".join(f"{time:g}" for time in times)
    return f"On {len(times)} dates ({times[0]:g}, {times[1]:g}, …, {times[-1]:g})"


def _where(clauses: list[Clause]) -> str:
    sides = {"≥": [clause.above for clause in clauses], "≤": [clause.below for clause in clauses]}
    tests = [f"S {sign} {_in_turn(levels, '{:g}'.format)}" for sign, levels in sides.items() if _any_finite(levels)]
    return f"if {' and '.join(tests)}, " if tests else ""


def _any_finite(levels: list[float]) -> bool:
    return any(map(math.isfinite, levels))


def _deed(rule: Rule) -> str:
    if isinstance(rule, Choice):
        return f"the {rule.by} may end it for"
    if isinstance(rule, Exit):
        return f"at random, {rule.rate:g} times a year, it ends for"
    return "it pays" if isinstance(rule, Pay) else "it ends for"


def _in_turn(entries: Sequence[object], words: Callable[..., str]) -> str:
    """One entry, if all are the same; and else a list of them."""
    if all(each is entries[0] or each == entries[0] for each in entries):
        return words(entries[0])
    if len(entries) <= _LISTED:
        return f"({', '.join(map(words, entries))}) in turn"
    return f"({words(entries[0])}, {words(entries[1])}, …, {words(entries[-1])}) in turn"


def words_for(amount: Sum, names: Mapping[Deal, str]) -> str:
    terms = [(units, f"[{names[part]}]" if isinstance(part, Deal) else _part(part)) for units, part in amount.terms]
    terms = [(units, words if abs(units) == 1 else f"{abs(units):g} × {words}") for units, words in terms]
    if amount.cash or not terms:
        terms.append((amount.cash, f"{abs(amount.cash):g}"))
    terms.sort(key=lambda term: term[0] < 0)
    text = " ".join(f"{'−' if units < 0 else '+'} {words}" for units, words in terms)
    return text[2:] if text[0] == "+" else f"−{text[2:]}"


def _part(part: object) -> str:
    if isinstance(part, Option):
        return _option(part)
    if isinstance(part, Payoff):
        return _part(part.function)
    if not isinstance(part, FunctionType):
        return str(part) if type(part).__str__ is not object.__str__ else "a function of (S, t)"
    return _formula(part) if part.__name__ == "<lambda>" else f"{part.__name__}(S, t)"


def _option(option: Option) -> str:
    exercise, payoff, barrier = option.exercise, option.payoff, option.barrier
    style = {"european": "", "american": "American "}.get(str(exercise), "Bermudan ")
    kind = {"vanilla": "", "cash": "cash digital ", "asset": "asset digital "}.get(
        str(payoff), f"{type(payoff).__name__} "
    )
    terms = [_part(payoff) if callable(payoff) else f"{option.strike:g}", f"expiry {ordinal(option.expiry):g}"]
    if barrier:
        levels = (f"{level:g}" for level in (barrier.lower, barrier.upper) if level is not None)
        terms.append(f"knock-{barrier.knock} at {' or '.join(levels)}")
    return f"{style}{'payoff' if callable(payoff) else kind + option.kind}({', '.join(terms)})"


def _formula(function: FunctionType) -> str:
    """The body of a lambda, if its source is at hand and it is the only one on its line."""
    try:
        tree = ast.parse("".join(inspect.findsource(function)[0]))
    except (OSError, SyntaxError):
        return "a function of (S, t)"
    line = function.__code__.co_firstlineno
    found = [node for node in ast.walk(tree) if isinstance(node, ast.Lambda) and node.lineno == line]
    if len(found) != 1:
        return "a function of (S, t)"
    body = found[0].body
    return f"({ast.unparse(body)})" if isinstance(body, ast.BinOp | ast.IfExp) else ast.unparse(body)
