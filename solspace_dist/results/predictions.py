"""The outputs of designs that were not simulated. Nothing here is certified."""

from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..methods.prediction import Predictor
from ..models.regression import FEWEST
from ..spaces.space import SolutionSpace
from ..study.problem import Problem, formulas
from ..study.tables.reading import read_designs
from .answer import Answer
from .csv_tables import distinct, write_csv
from .simulations import simulations


class OutputModels:
    """A model of each requirement's value, which is fitted when it is first needed. An array has its worst entry."""

    def __init__(self, problem: Problem, space: SolutionSpace, designs: Floats, outputs: Floats) -> None:
        self._problem = problem
        self._formulas = formulas(problem)
        self._values = self._formulas.values(designs, outputs)
        self._predictor = Predictor(problem.variables, [block.variables for block in space.blocks], designs)

    @classmethod
    def of(cls, answer: Answer) -> "OutputModels":
        if answer.changed_objective:
            raise InputError("the objective has changed since this run, so its simulations predict nothing")
        designs, outputs = simulations(answer.problem, answer.folder, answer.reuse)
        if len(designs) < FEWEST:
            raise InputError(f"{answer.folder.path} holds {len(designs)} simulations, and predictions need {FEWEST}")
        return cls(answer.problem, answer.space, designs, outputs)

    def values(self, designs: Floats) -> dict[str, Floats]:
        """Those that a formula gives without any output are exact."""
        exact = self._formulas.values(designs)
        return {
            name: exact[:, k]
            if np.isfinite(exact[:, k]).any()
            else self._predictor.of(self._values[:, k]).values(designs)
            for k, name in enumerate(self._problem.requirements)
        }

    def table(self, designs: Floats) -> dict[str, Floats]:
        """The values, each followed by its standard error."""
        is_exact = np.asarray(np.isfinite(self._formulas.values(designs)).any(axis=0))
        names = list(self._problem.requirements)
        error_names = distinct([*names, *(f"{name}_sd" for name in names)])[len(names) :]
        table = {}
        for k, (name, values) in enumerate(self.values(designs).items()):
            table[name] = values
            if is_exact[k]:
                table[error_names[k]] = np.zeros(len(designs))
            else:
                table[error_names[k]] = self._predictor.of(self._values[:, k]).errors(designs)
        return table


def predicted_frame(models: OutputModels, space: SolutionSpace, designs: Any) -> Any:
    import pandas as pd

    index = designs.index if isinstance(designs, pd.DataFrame) else None
    return pd.DataFrame(models.table(space.whole(designs)), index=index)


def predict_table(answer: Answer, path: Path, decimal: str | None, out: TextIO) -> None:
    """Repeat each row, and add its predicted outputs with their errors."""
    kinds = answer.problem.variables
    table = read_designs(path, {name: kind.unit for name, kind in kinds.items()}, decimal, kinds)
    for flaw in table.unreadable.values():
        raise InputError(f"{path}: {flaw}")
    columns = {}
    for name, values in zip(table.columns, table.values.T, strict=True):
        columns[name] = values if kinds[name].is_ordered else [kinds[name].written(value) for value in values]
    predicted = OutputModels.of(answer).table(answer.space.whole(columns))

    variable_in = {k: name for name, k in table.columns.items()}
    rows = []
    for k, row in enumerate(table.rows()):
        cells = [columns[variable_in[j]][k] if j in variable_in else cell for j, cell in enumerate(row.cells)]
        rows.append([*cells, *(float(f"{column[k]:.6g}") for column in predicted.values())])
    write_csv(out, distinct([*table.header, *(f"predicted_{name}" for name in predicted)]), rows)
