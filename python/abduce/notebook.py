"""Results as HTML. What users wrote stays text."""

from collections.abc import Sequence
from html import escape

from .goals import Answer, Explanation, GoalResult, equations
from .terms import written

_MOST_ANSWERS = 3
_MOST_CHOICES = 8


def table(header: Sequence[str], rows: Sequence[Sequence[object]], total: int) -> str:
    head = "".join(f'<th style="text-align:left">{escape(name)}</th>' for name in header)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    rest = f"<p>and {total - len(rows)} more</p>" if total > len(rows) else ""
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{rest}"


def goals(results: Sequence[GoalResult], total: int) -> str:
    rows = [[result.case, result.goal, _probability(result), _why(result)] for result in results]
    first = 0 if any(case is not None for case, *_ in rows) else 1
    return table(["case", "goal", "probability", "likeliest explanation"][first:], [row[first:] for row in rows], total)


def _cell(value: object) -> str:
    text = "" if value is None else ", ".join(value) if isinstance(value, list) else str(value)
    return f'<td style="text-align:left;white-space:pre-line">{escape(text)}</td>'


def _probability(result: GoalResult | Answer) -> str:
    if result.probability is None:
        estimate = f", estimated at {result.estimate.value:.3g}" if result.estimate else ""
        return f"between {result.lower} and {result.upper}{estimate}"
    return f"10^{result.log10:.6g}" if result.probability == 0 and result.log10 else f"{result.probability:.6g}"


def _why(result: GoalResult) -> str:
    lines = [result.error or "", "conflict: " + ", ".join(map(str, result.conflict)) if result.conflict else ""]
    for answer in result.answers[:_MOST_ANSWERS]:
        label = f"{equations(answer.bindings)} ({_probability(answer)})" if answer.bindings else ""
        lines.append(": ".join(filter(None, [label, *map(_explanation, answer.explanations[:1])])))
    if len(result.answers) > _MOST_ANSWERS:
        lines.append(f"and {len(result.answers) - _MOST_ANSWERS} more answers")
    return "\n".join(filter(None, lines))


def _explanation(found: Explanation) -> str:
    chosen = sorted(found.chosen, key=lambda choice: choice.likeliest)
    shown = max(_MOST_CHOICES, sum(not choice.likeliest for choice in chosen))
    parts = {
        "assume": list(map(written, found.abduced)),
        "where": list(found.where),
        "relax": list(map(str, found.relaxed)),
        "choose": list(map(str, chosen[:shown])) + ([f"and {len(chosen) - shown} more"] if len(chosen) > shown else []),
    }
    said = [f"{verb} {', '.join(items)}" for verb, items in parts.items() if items]
    return "; ".join(said) or "nothing needs to be assumed"
