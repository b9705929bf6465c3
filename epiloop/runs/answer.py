"""What `advise`, an ensemble or an overlay has found, before it is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from epiloop.words.document import Document


@dataclass(frozen=True, eq=False)
class Answer:
    """What one kind of question contributes to its `Findings`."""

    kind: str
    sentences: Sequence[str]
    tables: Mapping[str, pd.DataFrame]
    figures: Mapping[str, Any] = field(default_factory=dict)
    document: Document | None = None
