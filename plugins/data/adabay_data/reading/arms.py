"""Which rows belong to which arm."""

from adabay_core import InputError
from adabay_core.faces.basics import Argument, Array, show

from .cells import Cells, label, listed
from .options import USUAL_LABELS, ReadOptions

# A message names no more arms than this, as an example.
_MOST_NAMED = 5


def arm_of(cells: Cells, written: str, options: ReadOptions) -> str | None:
    """The arm that a cell stands for, if any."""
    names = cells.names_of(written)
    if codes := options.codes.get("arm"):
        names = [label(codes[name]) for name in names if name in codes]
    if not options.needs_arm_column and names[:1] != [""]:  # a single arm may have any name but a control's
        return None if set(names) & set(USUAL_LABELS["c"]) else "t"
    return next((options.arms[name] for name in names if name in options.arms), None)


def assign_arms(cells: Cells, options: ReadOptions) -> dict[str, Array]:
    """For each arm, which rows are its own."""
    if not len(cells.rows):
        raise InputError("No row of data follows the header. Give a row for each patient, or for each arm.")
    arms = Argument("arms", dict.fromkeys(list(options.arm_names)[:_MOST_NAMED], ...))
    own: dict[str, list[str]] = {arm: [] for arm in options.arm_names}
    for written in cells.distinct:
        if (arm := arm_of(cells, written, options)) is None:
            raise _unknown(cells, written, options, arms)
        own[arm].append(written)
    for arm, name in options.arm_names.items():
        kinds = sorted({cells.names_of(written)[0] for written in own[arm]})
        if not kinds and arm in options.late_arms:
            del own[arm]
        elif not kinds or (len(kinds) > 1 and not options.arms_are_stated and "arm" not in options.codes):
            fault = f"Both {kinds[0]!r} and {kinds[1]!r} could label" if kinds else "No row belongs to"
            raise InputError(f"{fault} the {name} arm. Say which labels are which: ", arms, ".")
    return {arm: cells.among(written).to_numpy() for arm, written in own.items()}


def require_same_arms(cells: Cells, other: Cells) -> None:
    """Refuse to guess between two columns that could each be the arm's."""
    if (differs := cells.written != other.written).any():
        raise InputError(
            f"{cells.name} and {other.name} could each give the arm, and differ in row "
            f"{cells.rows[differs.arg_true()[0]]}. Say which to use, as in ",
            Argument("columns", {"arm": other.name}),
            ".",
        )


def _unknown(cells: Cells, written: str, options: ReadOptions, arms: Argument) -> InputError:
    some = cells.distinct[:1000]
    if len(options.arm_names) == 1 and set(cells.names_of(written)) & set(USUAL_LABELS["c"]):
        return InputError(
            f"Row {cells.first_row(written)} is in {show(cells.shown(written))}, but the design has a single arm, and "
            f"no control patients. Leave such rows out with ",
            Argument("where"),
            ".",
        )
    known = {cells.shown(cell)[:40]: arm for cell in some if (arm := arm_of(cells, cell, options))}
    fault = f"the unknown arm {show(cells.shown(written))}" if written.strip() else "no arm"
    labels = ", ".join(sorted(options.arms, key=options.arms.__getitem__))[:200]
    parts: list[object] = [
        f"Row {cells.first_row(written)} has {fault}; the known labels are {labels}, and the column has "
        f"{listed([cells.shown(cell) for cell in some], 5)}. Correct it, or say which arm is which: ",
        arms,
        ".",
    ]
    if set(known.values()) == set(options.arm_names) and len(known) <= 4:
        parts += [" To leave the other rows out, give ", Argument("where", {cells.name[:40]: list(known)}), "."]
    elif "arm" not in options.columns and label(cells.name) != "arm":
        parts += [f" If {cells.name} is the wrong column, give ", Argument("columns", {"arm": "NAME"}), "."]
    return InputError(*parts)
