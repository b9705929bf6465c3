"""The base of every section of a scenario file, and the field types that sections share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]
Places = tuple[str, ...]
"""Names of regions or of groups of regions."""


class Section(BaseModel):
    """Frozen and closed: an unknown key, a NaN or an infinity is refused.

    The string under a field is its description in the generated scenario reference.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )
