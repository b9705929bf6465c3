"""The base of every section of a scenario file, and the field types that sections share."""

import ast
import inspect
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]
Places = tuple[str, ...]
"""Names of regions or of groups of regions."""


def number_or_range(lowest: float, highest: float, whole: bool = False) -> BeforeValidator:
    """For a key that takes one number, or `[low, high]`. pydantic alone would complain of both forms."""

    def checked(value: Any) -> Any:
        ends = list(value) if isinstance(value, list | tuple) and len(value) == 2 else [value]
        if not all(isinstance(end, Real) and lowest <= float(end) <= highest for end in ends) or (
            whole and any(end % 1 for end in ends)
        ):
            number = f"a {'whole ' * whole}number from {lowest:g} to {highest:g}"
            raise ValueError(f"this is out of range. Give {number}, or two such as [low, high]")
        if ends[0] > ends[-1]:
            raise ValueError("low is above high. Swap them")
        return value

    return BeforeValidator(checked)


class Section(BaseModel):
    """Frozen and closed: an unknown key, a NaN or an infinity is refused.

    The string under a field is its description in the generated scenario reference.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def description(cls, key: str) -> str:
        """It is read from the source when asked for. pydantic would read them all at every start."""
        owner = next(one for one in cls.__mro__ if key in inspect.get_annotations(one))
        lines = ast.parse(inspect.getsource(owner)).body[0].body  # type: ignore[attr-defined]
        for field, under in pairwise(lines):
            if isinstance(field, ast.AnnAssign) and ast.unparse(field.target) == key:
                return inspect.cleandoc(ast.literal_eval(under.value)) if isinstance(under, ast.Expr) else ""
        return ""
