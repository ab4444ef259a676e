"""A mixed model, as the page sets it up."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from engine.analysis.guessing import Role, candidates
from engine.analysis.modelled import Inference, Modelled
from engine.analysis.task import guess, numeric_columns
from engine.common import Doubt, Progress, quoted
from engine.latent.categories import as_labels, holds_words, is_yes_or_no
from engine.latent.columns import Columns, check_roles
from engine.latent.covariates import is_category
from engine.latent.fit import Fit
from engine.latent.glmm import fit_glmm

EACH_ROW = "each row"
MOST_ANSWERS = 3  # a third is offered too, so that it is refused by name
RESPONSE = Role(r"^y$|\bcounts?\b|seizure|event|response|outcome|\bcases?\b|success|deaths", is_count=False)
TRIALS = Role(r"trials|tested|^n$|^total$|^size$|out of")
EXPOSURE = Role(r"exposure|person (years|time|days|months)|^py(rs)?$|at risk|follow ?up|expected|^size$")


@dataclass(frozen=True, kw_only=True)
class MixedModelChoices(Inference):
    response: str = ""
    family: str = "poisson"
    size: str = ""
    event: str = ""  # the answer that counts as 1
    covariates: Sequence[str] = ()
    categories: Sequence[str] = ()  # covariates whose numbers are codes
    logs: Sequence[str] = ()
    interactions: Sequence[str] = ()
    groups: Sequence[str] = ()
    centre: bool = True


class MixedModel(Modelled[MixedModelChoices]):
    KIND, CHOICES = "mixed_model", MixedModelChoices
    EXAMPLES: ClassVar = {
        "Simulated seizure counts in a trial": (
            {"table": "seizures.csv"},
            {"response": "seizures", "covariates": ["treated", "baseline", "age"], "logs": ["baseline", "age"]}
            | {"groups": ["patient", EACH_ROW]},
        )
    }

    def guessed(self) -> MixedModelChoices:
        c, table = self.choices, self.table()
        if c.response and {c.response, *c.covariates, *c.groups, c.size} <= {*table.columns, EACH_ROW, ""}:
            return c
        answers = [name for name in self.responses() if holds_words(table[name])]
        likely = [*candidates(table, RESPONSE), guess(answers, "response|outcome|event")]
        likely += [*(name for name in answers if is_yes_or_no(table[name])), guess(answers, "status|result")]
        response = c.response if c.response in self.responses() else next(filter(None, likely), "")
        repeated = [name for name in table if name != response and 3 <= table[name].nunique() < len(table)]
        group = guess(repeated, "patient|subject|participant|cluster|clinic|hospital|school|site|cent(?:re|er)|^id$")
        group = group or guess(repeated, "^group")
        return self._for_response(MixedModelChoices(groups=[group] if group else []), response)

    def with_response(self, name: str) -> "MixedModel":
        """The family, the size and the event are guessed afresh."""
        return self.choose(**asdict(self._for_response(self.choices, name)))

    def responses(self) -> list[str]:
        """The columns that could be one: numbers, or a few answers."""
        table = self.table()
        numbers = numeric_columns(table)
        return [name for name in table if name in numbers or 2 <= as_labels(table[name], []).nunique() <= MOST_ANSWERS]

    def answers(self) -> list[str]:
        """Those from which the event is to be chosen. None, if the response is a number to be taken as it is."""
        c, table = self.choices, self.table()
        if c.family != "binomial" or c.size or c.response not in table:
            return []
        answers = list(as_labels(table[c.response], []).cat.categories)
        is_coded = holds_words(table[c.response]) or not is_yes_or_no(table[c.response])
        return answers if is_coded and len(answers) <= MOST_ANSWERS else []

    def event(self) -> str:
        """The answer chosen, or else yes; "" if the response has no such answer."""
        answers = self.answers()
        return guess(answers, "^(?:yes|y|true)$", self.choices.event) if answers else ""

    def slopes(self) -> list[str]:
        """The covariates that are taken as numbers."""
        c, columns = self.choices, Columns(self.table())
        return [name for name in c.covariates if name not in c.categories and not is_category(columns.raw(name))]

    def terms(self) -> dict[str, pd.Series]:
        """The covariates after any logarithm, by name."""
        columns, slopes, terms = Columns(self.table()), self.slopes(), {}
        for name in self.choices.covariates:
            if name not in slopes:
                terms[name] = as_labels(columns.raw(name), []) if name in self.choices.categories else columns.raw(name)
            elif name in self.choices.logs:
                columns.refuse(columns.numbers(name) <= 0, f"“{name}” has no logarithm")
                terms[f"log {name}"] = pd.Series(np.log(columns.numbers(name)))
            else:
                terms[name] = pd.Series(columns.numbers(name))
        return terms

    def products(self) -> dict[str, tuple[str, str]]:
        """The interactions that could be chosen, each with its two terms."""
        numbers = [f"log {name}" if name in self.choices.logs else name for name in self.slopes()]
        return {f"{a} × {b}": (a, b) for a, b in itertools.combinations(numbers, 2)}

    def interactions(self) -> dict[str, tuple[str, str]]:
        return {name: pair for name, pair in self.products().items() if name in self.choices.interactions}

    def result_notes(self) -> list[str]:
        notes = super().result_notes()
        for first, second in self.interactions().values():
            notes.append(
                f"With their interaction, the effect shown for “{first}” is where “{second}” is 0, and the reverse."
            )
        c = self.choices
        unused = [name for name in candidates(self.table(), EXPOSURE) if name not in (c.response, *c.covariates)]
        if c.family == "poisson" and not c.size and unused:
            notes.append(Doubt(f"Every row is taken to have the same exposure, though the table has {quoted(unused)}."))
        return notes

    def _for_response(self, choices: MixedModelChoices, name: str) -> MixedModelChoices:
        table, size = self.table(), ""
        if not name:
            return replace(choices, response="")
        values = pd.to_numeric(table[name], errors="coerce").dropna()
        others = table.drop(columns=[name, *choices.covariates, *choices.groups], errors="ignore")
        trials = [one for one in candidates(others, TRIALS) if _could_be_trials(table[one], values)]
        exposures = candidates(others, EXPOSURE)
        if holds_words(table[name]):
            family = "binomial"
        elif (values % 1).any() or values.min() < 0:
            family = "normal"
        elif trials and values.max() > 1:
            family, size = "binomial", trials[0]
        elif exposures:
            family, size = "poisson", exposures[0]
        else:
            family = "binomial" if values.nunique() <= 2 else "poisson"
        return replace(choices, response=name, family=family, size=size, event="")

    def _fit(self, progress: Progress | None) -> Fit:
        c, table = self.choices, self.table()
        self._need(response="the response")
        check_roles([("the response", c.response), *(("a covariate", name) for name in c.covariates)])
        terms = self.terms()
        terms |= {name: terms[first] * terms[second] for name, (first, second) in self.interactions().items()}
        return fit_glmm(
            table.assign(**terms, **{EACH_ROW: range(len(table))}),
            response=c.response,
            covariates=list(terms),
            groups=c.groups,
            family=c.family,
            size=c.size if c.size and c.family != "normal" else None,
            event=self.event() or None,
            centre=c.centre,
            progress=progress,
            **self.methods,
        )

    def _usual_seconds(self) -> float:
        return 0.1 + len(self.table()) / 1500

    def _pinned(self) -> float:
        return 1 + len(self.choices.covariates)


def _could_be_trials(column: pd.Series, successes: pd.Series) -> bool:
    trials = pd.to_numeric(column, errors="coerce").dropna()
    return not (trials % 1).any() and not trials.lt(successes).any()
