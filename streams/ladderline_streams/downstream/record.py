"""What all of Ladderline's Faust records share."""

from collections.abc import Mapping
from typing import Any

import faust


class Record(faust.Record, abstract=True, serializer="json", include_metadata=False):
    """Plain JSON, without Faust's own marker. A null counts as absent, and a field that is not known is left out."""

    @classmethod
    def from_data(cls, data: Mapping[str, Any], *, preferred_type: Any = None) -> Any:
        if isinstance(data, cls):
            return data
        # Faust would set unknown fields as attributes, where one named `dumps` would hide that method.
        known = {name: value for name, value in data.items() if name in cls._options.fieldset and value is not None}
        return super().from_data(known, preferred_type=preferred_type)
