"""Named columns of numbers, text or times."""

import difflib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.io.variables import Listing, Variable, describe_names

_KINDS = dict.fromkeys("biufc", "numbers") | dict.fromkeys("Mm", "times") | {"U": "text"}


class Table:
    """Named columns of numbers, text or times, as `load` reads them from text or a spreadsheet.

    ``table["name"]`` and ``table[0]`` give a column. A table of numbers converts with
    ``np.asarray``, to a vector if it has one column, and ``table[:5, 1:]`` indexes that array.

    Parameters
    ----------
    columns : mapping or array_like
        Vectors of one length under their names, or an array with one or two axes.
    names : sequence of str, optional
        The names of an array's columns.

    Attributes
    ----------
    names : tuple of str
        The header. A column without a name is ``"column 1"``, ``"column 2"`` and so on.
    has_header : bool
        Whether any name was given.
    kinds : tuple of str
        ``"numbers"``, ``"text"`` or ``"times"`` for each column. Times are ``datetime64``, or
        ``timedelta64`` without a date. A missing value is NaN, ``""`` or NaT.

    Examples
    --------
    >>> import sparsense as ss
    >>> table = ss.io.Table({"t": [0.0, 1.5], "site": ["north", "south"]})
    >>> table.names, table.kinds, table["t"]
    (('t', 'site'), ('numbers', 'text'), array([0. , 1.5]))
    """

    __iter__ = None  # Rows and columns would both be fair guesses.

    def __init__(self, columns: Any, *, names: Sequence[str] | None = None) -> None:
        self._array: Array | None = None
        self._causes: dict[int, str] = {}  # Why a column of a file is not numeric.
        if names is not None and (isinstance(names, str) or not np.iterable(names)):
            raise InputError(f"names must be a list of names, but it is a {type(names).__name__}")
        if isinstance(columns, Mapping):
            names = list(columns) if names is None else names
            self._columns = [_column(column, str(name)) for name, column in columns.items()]
        else:
            array = _rectangular(columns, "columns")
            if array.ndim not in (1, 2):
                raise InputError(f"a table cannot hold the shape {array.shape}; use .npy or .mat")
            array = array[:, None] if array.ndim == 1 else array
            self._columns = [_column(column, "columns") for column in array.T]
            self._array = array if array.dtype.kind in "biufc" else None
        lengths = {len(column) for column in self._columns}
        if len(lengths) != 1:
            raise InputError(f"columns must be of one length, but they have {sorted(lengths)}")
        given = [""] * len(self._columns) if names is None else list(map(str, names))
        if len(given) != len(self._columns):
            raise InputError(f"there are {len(given)} names for {len(self._columns)} columns")
        self.has_header = any(given)
        self.names = tuple(name or f"column {j}" for j, name in enumerate(given, 1))
        self.kinds = tuple(_KINDS[column.dtype.kind] for column in self._columns)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``np.asarray(table)``."""
        return (len(self),) if len(self.names) == 1 else (len(self), len(self.names))

    @property
    def ndim(self) -> int:
        """The number of axes of ``np.asarray(table)``."""
        return len(self.shape)

    def __len__(self) -> int:
        return len(self._columns[0])

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str | int | np.integer):
            return self._columns[self.index(key)]
        return np.asarray(self)[key]

    def index(self, key: str | int | np.integer) -> int:
        """Return the place of a column, counted from 0."""
        if not isinstance(key, str):
            if not -len(self.names) <= key < len(self.names):
                raise InputError(f"there is no column {key} in a table of {len(self.names)}")
            return int(key) % len(self.names)
        if (count := self.names.count(key)) > 1:
            raise InputError(f"{count} columns are named {key!r}; give each its own name")
        if not count:
            folded = {name.casefold(): name for name in self.names}
            near = difflib.get_close_matches(key.casefold(), folded, 1)
            hint = f" (the nearest is {folded[near[0]]!r})" if near else ""
            raise InputError(
                f"no column is named {key!r}{hint}; the table has {describe_names(self.names)}"
            )
        return self.names.index(key)

    def numbers(self, key: str | int) -> Array:
        """Return a column of numbers, or raise an `InputError` that says why it is not one."""
        j = self.index(key)
        if self.kinds[j] != "numbers":
            cause = f" ({self._causes[j]})" if j in self._causes else ""
            raise InputError(f"the column {self.names[j]!r} holds {self.kinds[j]}{cause}")
        return self._columns[j]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        array = self._array
        if array is None:
            try:
                array = np.stack([self.numbers(j) for j in range(len(self.names))], axis=1)
            except InputError as error:
                raise InputError(f"{error}; delete it, or pick columns by name") from None
        return np.array(array.reshape(self.shape), dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"Table of {len(self):,} rows: {describe_names(self.names)}"


def from_columns(columns: Sequence[Array], names: Sequence[str], causes: dict[int, str]) -> Table:
    """Return the table of a file, whose names may repeat."""
    table = Table(dict(enumerate(columns)), names=names)
    table._causes = causes
    return table


def list_table(table: Table, *doubts: str | None) -> Listing:
    """List a table as a whole, and each of its columns by name."""
    found = tuple(filter(None, doubts))
    named = {
        name: Variable((len(table),), 0, partial(_own_column, table, name), doubts=found)
        for name in table.names
    }
    whole = Variable(table.shape, 0, lambda: table, doubts=found)
    return Listing(named, whole)


def _own_column(table: Table, name: str) -> Array:
    return np.ascontiguousarray(table[name])


def _rectangular(values: Any, name: str) -> Array:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them with NaN")
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{name} is not a rectangular array") from None


def _column(values: Any, name: str) -> Array:
    column = _rectangular(values, name)
    if column.dtype.kind in "OT" and all(isinstance(value, str) for value in column.flat):
        column = np.array(column.tolist(), str)
    if column.ndim != 1 or column.dtype.kind not in _KINDS:
        raise InputError(
            f"{name} must be a vector of numbers, text or times, "
            f"but it has shape {column.shape} and type {column.dtype}"
        )
    return column
