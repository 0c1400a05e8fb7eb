"""A probabilistic abductive reasoner: what could explain these observations, and how likely is that?

>>> program = Program("0.3 :: rain. 0.5 :: sprinkler. wet :- rain ; sprinkler. ?- wet.")
>>> program.run()[0].probability
0.65
"""

from ._native import __version__
from .errors import (
    AbduceWarning,
    Diagnostic,
    EngineError,
    Error,
    EvaluationError,
    InputError,
    LimitError,
    ProgramError,
)
from .facts import Facts, Rows
from .goals import Answer, Blame, Choice, Estimate, Explanation, GoalResult, Hypothesis, Instance
from .inquiries import BestStates, Learnt, Parameter, State, Suggestion
from .program import Engine, Options, Program, Removed, Update
from .results import Results, Table
from .terms import Compound, Deep, Stranger, String, Term

__all__ = [
    "AbduceWarning",
    "Answer",
    "BestStates",
    "Blame",
    "Choice",
    "Compound",
    "Deep",
    "Diagnostic",
    "Engine",
    "EngineError",
    "Error",
    "Estimate",
    "EvaluationError",
    "Explanation",
    "Facts",
    "GoalResult",
    "Hypothesis",
    "InputError",
    "Instance",
    "Learnt",
    "LimitError",
    "Options",
    "Parameter",
    "Program",
    "ProgramError",
    "Removed",
    "Results",
    "Rows",
    "State",
    "Stranger",
    "String",
    "Suggestion",
    "Table",
    "Term",
    "Update",
    "__version__",
]
