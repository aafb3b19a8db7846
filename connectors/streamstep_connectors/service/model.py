"""The base of the pydantic classes that users may have pickled."""

from typing import Any

from pydantic import BaseModel


class Model(BaseModel):
    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A field that is newer than a pickle takes its default."""
        values = {
            name: state["__dict__"].get(name, field.get_default(call_default_factory=True))
            for name, field in type(self).model_fields.items()
        }
        super().__setstate__(state | {"__dict__": values})
